using System.Collections.Immutable;

namespace H3.Fx;

/// <summary>Finds what the middleware around each route says of itself.</summary>
internal static class RouteDescriptions
{
    /// <summary>
    /// For each route, in the order of <see cref="AppDefinition.Routes"/>, the layers that say anything.
    /// </summary>
    public static IEnumerable<ImmutableArray<Layer>> Of(AppDefinition app, string prefix, ImmutableArray<Layer> outer)
    {
        var layers = outer.AddRange(app.Layers
            .Where(layer => Description.Of(layer.Middleware).Notes is not [])
            .Select(layer =>
                layer with { Scope = layer.Scope is { } scope ? RoutePattern.Join(prefix, scope) : null }));
        return app.Entries.SelectMany(entry => entry is AppEntry.Mounted mounted
            ? Of(mounted.App, RoutePattern.Join(prefix, mounted.Prefix), layers)
            : [layers]);
    }

    public static RoutePath Document(RoutePath path, ImmutableArray<Layer> layers)
    {
        var notes = layers.Where(layer => Covers(layer.Scope, path))
            .SelectMany(layer => Description.Of(layer.Middleware).Notes)
            .Concat(Description.Of(path.Route.Handler).Notes)
            .Concat(path.Route.Items.OfType<IDescriptiveMetadata>());
        path.Descriptions = [.. notes.Where(note => note is not IComponent)];
        return path;
    }

    // A scope that takes only some values of a parameter does not hold for the path as such.
    private static bool Covers(string? scope, RoutePath path)
    {
        if (scope is null || (path.Route.Pattern + "/").StartsWith(scope + "/", StringComparison.Ordinal))
        {
            return true;
        }

        var router = new Router<bool>();
        router.Add(MethodSet.Any, Scope.AndBelow(PatternParser.Parse(scope, false, _ => _ => false)), true);
        return router.Find("GET", Uri.UnescapeDataString(path.Fill(_ => "{}"))) is not null;
    }
}
