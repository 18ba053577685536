using System.Runtime.CompilerServices;

namespace H3.Fx;

/// <summary>
/// Where a result with a body to produce later was made, so that its code sees what its handler saw. An async handler
/// loses its context as it returns, so the note is taken when the result is built.
/// </summary>
/// <remarks>It is no part of a result's value, so all are equal.</remarks>
internal readonly struct Origin : IEquatable<Origin>
{
    // A note, or only a context, which costs no allocation and knows its request too.
    private readonly object? _note;

    public Origin(Exchange exchange, ExecutionContext? context, Event e) => _note = new Note(exchange, context, e);

    private Origin(ExecutionContext? context) => _note = context;

    public static Origin Here => new(AmbientRequest.Capture(unlessUntouched: false));

    /// <summary>The same for a value, which needs to know its request only if its context has changed.</summary>
    public static Origin OfValue => new(AmbientRequest.Capture(unlessUntouched: true));

    public Exchange? Exchange => _note is ExecutionContext context ? OwnerOf(context) : (_note as Note)?.Exchange;

    public ExecutionContext? Context => _note as ExecutionContext ?? (_note as Note)?.Context;

    public Event? Event => (_note as Note)?.Event;

    /// <summary>Whether it says no more than the caller's own context does, as for most results.</summary>
    public bool IsHere => _note == ExecutionContext.Capture();

    /// <summary>This, unless it is another request's: a result may be kept and shared, and a context may not.</summary>
    public Origin Within(Exchange exchange) => Exchange?.Root == exchange.Root ? this : default;

    /// <summary>
    /// Makes the context current, if it is this request's, until the async method that this is called from returns.
    /// </summary>
    public void Enter(Exchange exchange)
    {
        if (_note is not null && !IsHere && Within(exchange).Context is { } context)
        {
            ExecutionContext.Restore(context);
        }
    }

    public bool Equals(Origin other) => true;

    public override bool Equals(object? obj) => obj is Origin;

    public override int GetHashCode() => 0;

    private static Exchange? OwnerOf(ExecutionContext context)
    {
        if (context == ExecutionContext.Capture())
        {
            return AmbientRequest.Current;
        }

        var owner = new StrongBox<Exchange?>();
        ExecutionContext.Run(context, static box => ((StrongBox<Exchange?>)box!).Value = AmbientRequest.Current, owner);
        return owner.Value;
    }

    private sealed record Note(Exchange Exchange, ExecutionContext? Context, Event Event);
}
