namespace H3.Fx;

/// <summary>
/// Writes the events that maps make of a log's items. An id says whether more is to come of the same item, which only
/// the map's next step tells. That is taken once the data is written, since a map may reuse the object that it gave.
/// </summary>
internal sealed class ResumableReader<T>(
    SseFraming<T> framing, IAsyncEnumerator<Frame<T>> frames, Resumption resumption) : ItemReader
{
    private Frame<T> _frame;
    private Resumption.Made _made;
    private Task<bool>? _next;
    private bool _hasBegun;

    public override async ValueTask<bool> MoveNextAsync()
    {
        // The maps are set up within their first read.
        if (!Interlocked.Exchange(ref _hasBegun, true))
        {
            Resumption.Current = resumption;
        }

        while (await (Interlocked.Exchange(ref _next, null) is { } next ? new(next) : frames.MoveNextAsync()))
        {
            _frame = frames.Current;
            if (_frame.Notice is not null)
            {
                return true;
            }

            if (resumption.Note(_frame) is { } made)
            {
                _made = made;
                return true;
            }
        }

        return false;
    }

    public override void WriteCurrent(ItemOutput output)
    {
        if (_frame.Notice is { } notice)
        {
            output.WriteWhole(notice);
            return;
        }

        // An id that a map has made up is its own business. An event that was merged in leaves the client's as it is.
        var isOurs = _made.Position is { } position && ResumeId.AreOfOneLog(_frame.Id ?? position, position);
        var isUnnamed = isOurs && _made.IsMergedIn;
        framing.Write(isUnnamed ? _frame with { Id = null } : _frame, output, isOurs && !isUnnamed ? FindId : null);
    }

    public override async ValueTask DisposeAsync()
    {
        // A read that was cancelled runs the map's cleanup, whose failure nobody else would see.
        var last = _next ?? Task.CompletedTask;
        await last.Quietly();
        await frames.DisposeAsync();
        await last;
    }

    private string? FindId()
    {
        _next = frames.MoveNextAsync().AsTask();
        var isFollowed = _next is { IsCompletedSuccessfully: true, Result: true }
            && frames.Current is { Notice: null } next && next.Position == _frame.Position;
        return resumption.IdOf(_made, hasEnded: _next is { IsCompletedSuccessfully: true, Result: false }, isFollowed);
    }
}
