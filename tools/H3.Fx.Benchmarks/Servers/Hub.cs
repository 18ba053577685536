using System.Collections.Concurrent;
using System.Net.ServerSentEvents;
using System.Runtime.CompilerServices;
using System.Threading.Channels;

namespace H3.Fx.Benchmarks;

/// <summary>A topic as users of Minimal APIs write one: a bounded channel for each client.</summary>
internal sealed class Hub<T>
{
    private readonly ConcurrentDictionary<Channel<SseItem<T>>, bool> _clients = new();
    private long _lastId;

    public void Publish(T value)
    {
        var item = new SseItem<T>(value) { EventId = $"{Interlocked.Increment(ref _lastId)}" };
        foreach (var (client, _) in _clients)
        {
            client.Writer.TryWrite(item);
        }
    }

    public async IAsyncEnumerable<SseItem<T>> SubscribeAsync([EnumeratorCancellation] CancellationToken aborted)
    {
        var channel = Channel.CreateBounded<SseItem<T>>(4096);
        _clients[channel] = true;
        try
        {
            // Without an event, the headers would not be sent.
            yield return new(default!);
            await foreach (var item in channel.Reader.ReadAllAsync(aborted))
            {
                yield return item;
            }
        }
        finally
        {
            _clients.TryRemove(channel, out _);
        }
    }
}
