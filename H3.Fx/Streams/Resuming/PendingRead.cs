namespace H3.Fx;

/// <summary>
/// What an operator's pending read has taken from a log. Events are named after the last item that a map has taken,
/// and this one counts only when the operator takes the read's result: a batch that time cuts meanwhile lacks it.
/// </summary>
internal sealed class PendingRead
{
    private static readonly AsyncLocal<PendingRead?> Ambient = new();

    private readonly PendingRead? _outer = Current;
    private Action? _take;

    /// <summary>The read that the caller is part of.</summary>
    public static PendingRead? Current { get => Ambient.Value; set => Ambient.Value = value; }

    /// <summary>Whether it draws on the log, and not on a source that was merged in.</summary>
    public bool IsOfLog { get; private set; }

    public void NoteLog()
    {
        IsOfLog = true;
        _outer?.NoteLog();
    }

    public void Defer(Action take) => _take = take;

    public void Take()
    {
        if (Interlocked.Exchange(ref _take, null) is not { } take)
        {
            return;
        }

        if (_outer is null)
        {
            take();
        }
        else
        {
            _outer.Defer(take);
        }
    }
}
