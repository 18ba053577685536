using System.Diagnostics.CodeAnalysis;
using System.Text.Json;

namespace H3.Fx;

/// <summary>A feed on one connection. Parts that have events take turns, so a busy one starves no other.</summary>
[SuppressMessage("Design", "CA1001", Justification = "The semaphore's wait handle is never used.")]
internal sealed class FeedReader : ItemReader
{
    // For this long, a snapshot that fails can still give the response its status.
    private static readonly TimeSpan StartGrace = TimeSpan.FromSeconds(1);

    // A browser would wait three seconds, which is longer than presence waits for it.
    private static readonly TimeSpan Retry = TimeSpan.FromSeconds(1);

    private readonly LiveFeed _feed;
    private readonly Exchange _exchange;
    private readonly CancellationTokenSource _stop;
    private readonly FeedId _id;
    private readonly PartReader[] _parts;
    private readonly SemaphoreSlim _loading = new(1);
    private IAsyncEnumerator<PartEvent>? _merged;
    private PartEvent _current;
    private bool _isFirst;

    private FeedReader(LiveFeed feed, Exchange exchange, CancellationToken cancellationToken)
    {
        (_feed, _exchange, _id) = (feed, exchange, new(feed.Parts, new Event(exchange).LastEventId));
        _stop = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken);
        _parts = [.. feed.Parts.Select((part, index) => new PartReader(part, index, _id[index], LoadAsync))];
    }

    private string Name => _current switch
    {
        { Lines.IsEmpty: true } => SseFields.PositionEvent,
        { Name: null or "" } => _feed.Parts[_current.Part].Name,
        _ => $"{_feed.Parts[_current.Part].Name}.{_current.Name}",
    };

    /// <summary>Attaches to every topic.</summary>
    public static async Task<FeedReader> OpenAsync(LiveFeed feed, Exchange exchange, CancellationToken token)
    {
        var reader = new FeedReader(feed, exchange, token);
        try
        {
            await reader.BeginAsync();
            return reader;
        }
        catch
        {
            await reader.DisposeAsync();
            throw;
        }
    }

    public override async ValueTask<bool> MoveNextAsync()
    {
        _isFirst = _merged is null;
        if (_merged is null)
        {
            var all = _parts is [] ? AsyncEnumerableEx.Never<PartEvent>() : _parts[0].MergeWith(_parts[1..]);
            _merged = all.GetAsyncEnumerator(_stop.Token);
            return true;
        }

        while (await _merged.MoveNextAsync())
        {
            _current = _merged.Current;
            _id.Move(_current.Part, _current.Id);
            if (!_current.Lines.IsEmpty || _current.Id is not null)
            {
                return true;
            }
        }

        return false;
    }

    public override void WriteCurrent(ItemOutput output)
    {
        SseFields.WriteLine("event: "u8, Name, output);
        output.Write(_current.Lines.IsEmpty ? "data: \n"u8 : _current.Lines.Span);
        SseFields.WriteIdAndRetry(_id.Next(_current.Lines.IsEmpty), _isFirst ? Retry : null, output);
        output.Write((byte)'\n');
    }

    /// <summary>The current event for a socket, in place of <see cref="WriteCurrent"/>.</summary>
    public WebSocketMessage ToMessage()
    {
        var output = new ArrayOutput();
        using (var json = new Utf8JsonWriter(output, new() { Encoder = _exchange.Host.Json.Options.Encoder }))
        {
            json.WriteStartObject();
            json.WriteString("event", Name);
            json.WriteString("data", _current.Text);
            json.WriteString("id", _id.Next(_current.Lines.IsEmpty));
            json.WriteEndObject();
        }

        return WebSocketMessage.FromUtf8(output.Bytes);
    }

    public override async ValueTask DisposeAsync()
    {
        _exchange.Cancellation.Cancel(_stop);
        try
        {
            await (_merged?.DisposeAsync() ?? default);
        }
        finally
        {
            // The merge disposes only the parts that it has read.
            await Task.WhenAll(_parts.Select(part => part.DisposeAsync().AsTask()));
            _stop.Dispose();
        }
    }

    // The first event tells the client where it stands in all the topics that are new to it.
    private async Task BeginAsync()
    {
        await Task.WhenAll(_parts.Select(part => part.OpenAsync(_exchange, _stop.Token)));

        // All begin now, so that presence does not wait for a snapshot.
        var reads = Array.ConvertAll(_parts, part => part.BeginReadAsync());
        await Task.WhenAll(reads.Where((_, index) => _parts[index].IsNew))
            .SucceedsWithinAsync(StartGrace, _exchange.Host.Time);
        foreach (var part in _parts)
        {
            if (part.TakePosition() is { } position)
            {
                _id.Move(position.Part, position.Id);
            }
        }
    }

    // One at a time, since they may share a scoped DbContext.
    private async Task<List<PartEvent>> LoadAsync(Snapshot snapshot)
    {
        await _loading.WaitAsync(_stop.Token);
        try
        {
            return await snapshot.ReadAsync(_exchange, _stop.Token);
        }
        finally
        {
            _loading.Release();
        }
    }
}
