using System.Diagnostics.CodeAnalysis;

namespace H3.Fx;

/// <summary>
/// Writes the events that maps make of a log's items. An id says whether more is to come of the same item, which only
/// the map's next step tells. That is taken once the data is written, since a map may reuse the object that it gave.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "The token source has no timer, and dies with its link.")]
internal sealed class ResumableReader<T>(
    OpenFrames<T> open, SseFraming<T> framing, Exchange exchange, Resumption resumption, CancellationToken token)
    : ItemReader
{
    private readonly ResumeId? _seen = resumption.Replay?.Seen;
    private Resumption _resumption = resumption;
    private CancellationTokenSource? _stop;
    private IAsyncEnumerator<Frame<T>>? _frames;
    private Frame<T> _frame;
    private MappedEvent _made;
    private Task<bool>? _next;
    private long? _quietSince;

    public override bool IsNotice => _frame.Notice is not null;

    /// <summary>Attaches to the log, unless a dry run comes first, which may take a while.</summary>
    public async ValueTask<ItemReader> OpenAsync()
    {
        await (_seen is { Mode: ResumeMode.Events } ? Task.CompletedTask : AttachAsync());
        return this;
    }

    public override async ValueTask<bool> MoveNextAsync()
    {
        if (_frames is null)
        {
            await (await PassesDryRunAsync() ? AttachAsync() : ResetAsync());
        }

        while (true)
        {
            if (_resumption.Replay is { } replay && await HasDivergedAsync(replay))
            {
                await ResetAsync();
            }

            var isMore = await (Interlocked.Exchange(ref _next, null) is { } next ? new(next) : ReadAsync());
            _frame = isMore ? _frames!.Current : default;
            _made = isMore && _frame.Notice is null ? _resumption.RecordEvent(_frame) : default;
            if (_made.IsRepeat)
            {
                _quietSince = null;
                if (_resumption.NeedsDigests)
                {
                    _resumption.RecordContent(_made, framing.ContentOf(_frame));
                }
            }
            else if (_made.IsMergedIn)
            {
                return true;
            }
            else if (_resumption.IsExactSoFar())
            {
                _resumption.EndReplay();
                return isMore;
            }
            else
            {
                await ResetAsync();
            }
        }
    }

    public override void WriteCurrent(ItemOutput output)
    {
        if (_frame.Notice is { } notice)
        {
            output.WriteWhole(notice);
            return;
        }

        // An id that a map has set is kept. An event that was merged in leaves the client's last id as it is.
        var isOurs = _made.Position is { } position && ResumeId.AreFromSameLog(_frame.Id ?? position, position);
        if (_made.IsMergedIn)
        {
            framing.Write(isOurs ? _frame with { Id = null } : _frame, output);
            return;
        }

        framing.Write(_frame, output, () =>
        {
            if (_resumption.NeedsDigests)
            {
                _resumption.RecordContent(_made, output.Item);
            }

            return isOurs ? FindId() : null;
        });
    }

    public override async ValueTask DisposeAsync()
    {
        // A read that was cancelled runs the map's cleanup, whose failure nobody else would see.
        var last = Interlocked.Exchange(ref _next, null) ?? Task.CompletedTask;
        await last.Quietly();
        await (Interlocked.Exchange(ref _frames, null)?.DisposeAsync() ?? default);
        await last;
    }

    // The maps are set up within their first reads.
    private ValueTask<bool> ReadAsync() => _resumption.HasBegun ? _frames!.MoveNextAsync() : SetUpAsync();

    private async ValueTask<bool> SetUpAsync()
    {
        Resumption.Current = _resumption;
        return await _frames!.MoveNextAsync();
    }

    private async Task AttachAsync()
    {
        // Only a replay is ever cancelled early.
        _stop = _resumption.Replay is null ? null : CancellationTokenSource.CreateLinkedTokenSource(token);
        _frames = await open(exchange, _resumption, _stop?.Token ?? token);
    }

    /// <summary>
    /// Runs an unknown, time-dependent map over the items that it had and then their end. That shows, before anything
    /// is sent, whether it can make the client's events again.
    /// </summary>
    private async Task<bool> PassesDryRunAsync()
    {
        // A topic's map need never end. A run's must.
        using var limit = new CancellationTokenSource(
            _resumption.IsTopic ? Replay.MaxWait : Timeout.InfiniteTimeSpan, _resumption.Time);
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(token, limit.Token);
        var (dryRun, isExact) = (Resumption.Current = _resumption.ForDryRun(), false);
        try
        {
            await using var frames = await open(exchange, dryRun, stop.Token);
            while (await frames.MoveNextAsync())
            {
                if (frames.Current.Notice is null && dryRun.RecordEvent(frames.Current) is { IsMergedIn: false } made)
                {
                    dryRun.RecordContent(made, framing.ContentOf(frames.Current));
                    if (made.Number == _seen!.Sent)
                    {
                        isExact = !dryRun.IsReset && dryRun.IsExactSoFar();
                        break;
                    }
                }
            }
        }
        catch (Exception exception)
            when (!token.IsCancellationRequested && exception is not HttpException { Status: 503 })
        {
            // A map may fail at an early end. Any other failure will come again.
        }

        return isExact;
    }

    // On a quiet log no later event would come, at which to find that some are missing.
    private async ValueTask<bool> HasDivergedAsync(Replay replay)
    {
        _next ??= ReadAsync().AsTask();
        if (_next.IsCompleted || await Task.WhenAny(_next, replay.InputReplayed) == _next)
        {
            return false;
        }

        var time = _resumption.Time;
        var left = Replay.MaxWait - time.GetElapsedTime(_quietSince ??= time.GetTimestamp());
        await Task.WhenAny(_next, replay.Failed).SucceedsWithinAsync(new(Math.Max(0, left.Ticks)), time);
        return !_next.IsCompleted && !_resumption.IsExactSoFar();
    }

    /// <summary>Restarts the maps after a reset event. A run cannot be reset, so it fails with a 409.</summary>
    private async Task ResetAsync()
    {
        try
        {
            _stop?.Cancel();
            await DisposeAsync();
        }
        catch (Exception exception) when (exception.IsCancellation())
        {
            // Their cleanup has seen that they were told to stop.
        }

        exchange.Host.Logger.MapDidNotResume(exchange.Method, exchange.Path);
        _resumption = _resumption.IsTopic
            ? _resumption.Reset(_seen!)
            : throw new HttpException(409, "This stream cannot be resumed exactly. Ask for it again from its start.");
        await AttachAsync();
    }

    private string? FindId()
    {
        _next = ReadAsync().AsTask();
        return _resumption.IdOf(_made, hasEnded: _next is { IsCompletedSuccessfully: true, Result: false });
    }
}
