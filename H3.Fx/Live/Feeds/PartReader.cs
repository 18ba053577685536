namespace H3.Fx;

/// <summary>
/// One part's events on one connection, with a snapshot in place of each notice that calls for one. It is attached
/// before it is read, and its first read can be begun before it is merged.
/// </summary>
/// <param name="part">The part.</param>
/// <param name="index">Its place in the feed.</param>
/// <param name="seen">The client's position in it.</param>
/// <param name="load">Loads a snapshot.</param>
internal sealed class PartReader(FeedPart part, int index, string? seen, Func<Snapshot, Task<List<PartEvent>>> load)
    : IAsyncEnumerable<PartEvent>, IAsyncEnumerator<PartEvent>
{
    private ItemReader? _items;
    private IAsyncEnumerator<PartEvent>? _events;
    private Task<bool>? _first;

    public PartEvent Current => _events!.Current with { Part = index };

    /// <summary>Whether it begins with a position, a reset or a snapshot.</summary>
    public bool IsNew => part.IsTopic && seen is null or FeedId.Nowhere;

    public async Task OpenAsync(Exchange exchange, CancellationToken cancellationToken)
    {
        var events = ReadAsync(_items = await part.After(seen).OpenAsync(exchange, cancellationToken));

        // A sequence that blocks its thread must not hold up the other parts.
        _events = (part.IsTopic ? events : events.ReadApart(exchange.Host.Time)).GetAsyncEnumerator(cancellationToken);
    }

    public Task BeginReadAsync() => _first = _events!.MoveNextAsync().AsTask();

    /// <summary>Takes that read's event if it has come and is only a position. Throws if it has failed.</summary>
    public PartEvent? TakePosition()
    {
        if (_first is not { IsCompleted: true } first)
        {
            return null;
        }

        _first = null;
        var hasEvent = first.GetAwaiter().GetResult();
        _first = hasEvent && Current.Lines.IsEmpty ? null : first;
        return _first is null ? Current : null;
    }

    public IAsyncEnumerator<PartEvent> GetAsyncEnumerator(CancellationToken cancellationToken = default) => this;

    public ValueTask<bool> MoveNextAsync() =>
        Interlocked.Exchange(ref _first, null) is { } first ? new(first) : _events!.MoveNextAsync();

    public async ValueTask DisposeAsync()
    {
        var first = Interlocked.Exchange(ref _first, null) ?? Task.CompletedTask;
        await first.Quietly();
        try
        {
            await (Interlocked.Exchange(ref _events, null)?.DisposeAsync() ?? default);
        }
        finally
        {
            await (Interlocked.Exchange(ref _items, null)?.DisposeAsync() ?? default);
        }

        // A read that was cancelled has run the source's cleanup, whose failure nobody else would see.
        await (first.Exception?.IsCancellation() is false ? first : Task.CompletedTask);
    }

    private static PartEvent Render(ItemReader items)
    {
        var (output, isNotice) = (new ArrayOutput(), items.IsNotice);
        items.WriteCurrent(output);
        var frame = output.Bytes;
        return PartEvent.Parse(ref frame) switch
        {
            { Name: SseFields.PositionEvent } position when isNotice => position with { Name = null, Lines = default },

            // No message may pass for one of the feed's own events.
            { Name: Snapshot.Event or TopicEntry.ResetEvent } message when !isNotice =>
                message with { Name = $"message.{message.Name}" },
            var other => other,
        };
    }

    private async IAsyncEnumerable<PartEvent> ReadAsync(ItemReader items)
    {
        for (var isOwed = seen is null; await items.MoveNextAsync(); isOwed = false)
        {
            var (isNotice, read) = (items.IsNotice, Render(items));
            var state = part.Snapshot is { } snapshot && (isOwed || read.Name == TopicEntry.ResetEvent)
                ? await load(snapshot)
                : null;

            // The position moves only with the snapshot's last event, so a client that leaves sooner gets it again.
            for (var next = 0; next < state?.Count; next++)
            {
                var isLast = isNotice && next == state.Count - 1;
                yield return state[next] with { Name = Snapshot.Event, Id = isLast ? read.Id : null };
            }

            if (!isNotice || state is null or [])
            {
                yield return read;
            }
        }
    }
}
