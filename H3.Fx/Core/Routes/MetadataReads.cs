namespace H3.Fx;

/// <summary>
/// What a request's middleware has looked for in metadata. An app that a lambda calls cannot be found beforehand, so a
/// guard outside it is shown another route, or none. This tells when such a guard has missed what it looks for.
/// </summary>
internal static class MetadataReads
{
    /// <param name="route">The route that was asked, or null if code was told that there is none.</param>
    /// <param name="kind">The type that it was asked for, which is object for the whole list.</param>
    public static void Note(RouteInfo? route, Type kind)
    {
        if (!IsAspNets(kind))
        {
            AmbientRequest.Current?.Route.NoteRead(route, kind);
        }
    }

    /// <summary>Refuses a request if metadata of this route has been looked for, but never on this route.</summary>
    public static Middleware? GuardFor(RouteInfo route) =>
        route.Items.Where(item => item is not IDescriptiveMetadata && !IsAspNets(item.GetType())).ToArray()
            is [_, ..] items
            ? next => e => items.FirstOrDefault(item => WasMissed(item, route, e)) is { } missed
                ? throw new InvalidOperationException(
                    $"'{route}' has {missed.GetType().Name}, which middleware has looked for without being shown this "
                    + "route. Mount its app, or make that a route's handler with no lambda between. If no guard acts "
                    + "on this metadata, have it implement IDescriptiveMetadata.")
                : next(e)
            : null;

    // Code that goes through the whole list may be after anything, so any look at the item on this route will do.
    private static bool WasMissed(object item, RouteInfo route, Event e)
    {
        var reads = e.Exchange.Route.Reads.Where(read => read.Kind.IsInstanceOfType(item)).ToArray();
        return reads.Any(read => !reads.Any(other =>
            other.Route?.Shows(route) is true && (other.Kind == read.Kind || read.Kind == typeof(object))));
    }

    // A route enforces these itself.
    private static bool IsAspNets(Type type) =>
        type.Namespace?.StartsWith("Microsoft.AspNetCore", StringComparison.Ordinal) is true;
}
