namespace H3.Fx;

/// <summary>How a response ended. Each has exactly one outcome.</summary>
/// <param name="Kind">The way it ended.</param>
/// <param name="Status">The status that was sent, or was to be.</param>
/// <param name="Exception">What the source threw, if it failed.</param>
public readonly record struct Outcome(OutcomeKind Kind, int Status, Exception? Exception = null)
{
    // The kind shares a word with the marks, so that an outcome travels in two registers. As separate bytes they were
    // copied through memory at every return, which showed in the cost of a small request.
    private const int Broken = 1, Lost = 2, Socket = 4, Reported = 8, Unhandled = 16, KindShift = 5;

    private readonly int _bits = (int)Kind << KindShift;

    /// <summary>The way it ended.</summary>
    public OutcomeKind Kind
    {
        get => (OutcomeKind)(_bits >> KindShift);
        init => _bits = ((int)value << KindShift) | (_bits & ((1 << KindShift) - 1));
    }

    /// <summary>The status that was sent, or was to be.</summary>
    public int Status { get; init; } = Status;

    /// <summary>What the source threw, if it failed.</summary>
    public Exception? Exception { get; init; } = Exception;

    /// <summary>Whether the body was cut short, so that nothing may take it for whole.</summary>
    internal bool IsBroken { get => Has(Broken); init => _bits = With(Broken, value); }

    /// <summary>Whether a write has failed, so that nothing more can be delivered.</summary>
    internal bool IsLost { get => Has(Lost); init => _bits = With(Lost, value); }

    /// <summary>Whether it is a WebSocket's, which has closed in its own way.</summary>
    internal bool IsSocket { get => Has(Socket); init => _bits = With(Socket, value); }

    /// <summary>Whether the failure has been recorded and shown to the client already.</summary>
    internal bool IsReported { get => Has(Reported); init => _bits = With(Reported, value); }

    /// <summary>Whether nothing has been sent, and the exception is for the host's own handlers to answer.</summary>
    internal bool IsUnhandled { get => Has(Unhandled); init => _bits = With(Unhandled, value); }

    private bool Has(int mark) => (_bits & mark) != 0;

    private int With(int mark, bool isSet) => isSet ? _bits | mark : _bits & ~mark;
}

/// <summary>The ways in which a response can end.</summary>
public enum OutcomeKind
{
    /// <summary>The server took the whole response, whatever its status.</summary>
    Completed,

    /// <summary>The body's source threw, or did not match its declared length.</summary>
    SourceFailed,

    /// <summary>The client left first.</summary>
    ClientGone,

    /// <summary>The client accepted nothing for <see cref="H3Options.WriteTimeout"/>, and was dropped.</summary>
    TimedOut,

    /// <summary>The server shut down, or <c>Until</c> or <c>Reauthorize</c> ended the response.</summary>
    Stopped,
}
