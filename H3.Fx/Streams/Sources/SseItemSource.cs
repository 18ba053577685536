using System.Net.ServerSentEvents;

namespace H3.Fx;

/// <summary>A sequence of the platform's events, which a map may see whole or as their data.</summary>
internal sealed class SseItemSource<T>(Func<Exchange?, IAsyncEnumerable<SseItem<T>>> items) : FrameSource<T>(
    (exchange, _, token) => new(new Projection<SseItem<T>, Frame<T>>(
        items(exchange).GetAsyncEnumerator(token),
        static item => new(item.Data, SseFields.EventName(item.EventType), item.EventId, item.ReconnectionInterval))),
    exchange => new(exchange.Host.Json));
