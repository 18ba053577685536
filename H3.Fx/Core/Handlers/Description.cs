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

/// <summary>A delegate's target that the framework itself must find in a composition, such as an app.</summary>
internal interface IComponent : IDescriptiveMetadata;

/// <summary>What a handler or a middleware is made of. A delegate can carry that only in its target.</summary>
/// <param name="Notes">What its parts say of themselves, outermost and earliest first.</param>
/// <param name="Leading">The components that are asked before any other handler can answer, in order.</param>
/// <param name="IsComplete">Whether it does nothing but ask those.</param>
internal sealed record Description(
    ImmutableArray<IDescriptiveMetadata> Notes, ImmutableArray<IComponent> Leading, bool IsComplete)
{
    private static readonly Description None = new([], [], false);

    public static Description Of(Delegate function) => function.Target switch
    {
        BoundedHandler handler => handler.Description,
        DescribedMiddleware middleware => new(middleware.Notes, [], false),
        IComponent component => new([component], [component], true),
        _ => function.Equals(Handler.Pass) ? None with { IsComplete = true } : None,
    };

    /// <summary>A handler made of another, whose description it keeps.</summary>
    public static Handler Wrap(Handler inner, Handler outer) => (Of(inner) with { IsComplete = false }).AttachTo(outer);

    public static Middleware Attach(Middleware middleware, ImmutableArray<IDescriptiveMetadata> notes) =>
        notes is [] ? middleware : new DescribedMiddleware(middleware, notes).Invoke;

    public Description Inside(Middleware middleware) => new([.. Of(middleware).Notes, .. Notes], Leading, false);

    public Description OrElse(Description next) => new(
        [.. Notes, .. next.Notes], IsComplete ? [.. Leading, .. next.Leading] : [], IsComplete && next.IsComplete);

    public Handler AttachTo(Handler handler) =>
        Notes is [] ? handler : new BoundedHandler((handler.Target as BoundedHandler)?.Inner ?? handler, this).Call;

    private sealed class DescribedMiddleware(Middleware inner, ImmutableArray<IDescriptiveMetadata> notes)
    {
        public ImmutableArray<IDescriptiveMetadata> Notes => notes;

        public Handler Invoke(Handler next) => Of(next).Inside(Invoke).AttachTo(inner(next));
    }
}
