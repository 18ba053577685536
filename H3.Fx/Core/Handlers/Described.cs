using System.Collections.Immutable;

namespace H3.Fx;

/// <summary>A guard that lets in only some users, for documents and other tools. It enforces nothing.</summary>
public sealed record GuardDescription : IDescriptiveMetadata
{
    /// <summary>
    /// The HTTP authentication scheme that it reads by itself, such as "Basic" or "Bearer"; null if it judges the user
    /// that something else has found.
    /// </summary>
    public string? Scheme { get; init; }

    /// <summary>The name of the authorization policy that the user must meet, if any.</summary>
    public string? Policy { get; init; }
}

/// <summary>What a middleware or a handler says of itself. A delegate can carry that only in its target.</summary>
internal abstract class Described(ImmutableArray<IDescriptiveMetadata> notes)
{
    private ImmutableArray<IDescriptiveMetadata> Notes => notes;

    public static ImmutableArray<IDescriptiveMetadata> NotesOf(Delegate function) =>
        (function.Target as Described)?.Notes ?? [];

    public static Middleware Attach(Middleware middleware, ImmutableArray<IDescriptiveMetadata> notes) =>
        notes is [] ? middleware : new OfMiddleware(middleware, notes).Invoke;

    public static Handler Attach(Handler handler, ImmutableArray<IDescriptiveMetadata> notes) =>
        notes is [] ? handler : new OfHandler(handler, notes).Invoke;

    private sealed class OfMiddleware(Middleware inner, ImmutableArray<IDescriptiveMetadata> notes) : Described(notes)
    {
        public Handler Invoke(Handler next) => inner(next);
    }

    private sealed class OfHandler(Handler inner, ImmutableArray<IDescriptiveMetadata> notes) : Described(notes)
    {
        public ValueTask<Result> Invoke(Event e) => inner(e);
    }
}
