namespace H3.Fx;

/// <summary>How code that has no event finds its request: by a note in its execution context.</summary>
internal static class AmbientRequest
{
    private static readonly AsyncLocal<Exchange?> Noted = new();

    [ThreadStatic]
    private static Exchange? _unnoted;

    /// <summary>The request that the calling code works for, unless the note has been put off.</summary>
    public static Exchange? Current { get => Noted.Value; set => Noted.Value = value; }

    /// <summary>The caller's context, with its request noted in it.</summary>
    /// <param name="unlessUntouched">Whether the context that the request began in will do without a note.</param>
    public static ExecutionContext? Capture(bool unlessUntouched)
    {
        var context = ExecutionContext.Capture();
        if (_unnoted is not { } exchange || (unlessUntouched && context == exchange.Context)
            || context is null || Current is not null)
        {
            return context;
        }

        // Only the copy gets the note: the caller may be some other flow, which the handler has resumed on its thread.
        Current = exchange;
        var noted = ExecutionContext.Capture();
        ExecutionContext.Restore(context);
        return noted;
    }

    /// <summary>
    /// Puts the note off until <see cref="Capture"/> needs it, for a handler that cannot leave this thread. A new
    /// context is a twentieth of a small request's cost.
    /// </summary>
    public static Postponement Postpone(Exchange exchange)
    {
        var postponement = new Postponement(ref _unnoted);
        _unnoted = exchange;
        return postponement;
    }

    public readonly ref struct Postponement(ref Exchange? slot)
    {
        private readonly ref Exchange? _slot = ref slot;
        private readonly Exchange? _outer = slot;

        public void Dispose() => _slot = _outer;
    }
}
