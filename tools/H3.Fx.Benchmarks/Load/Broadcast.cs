using System.Diagnostics;

namespace H3.Fx.Benchmarks;

/// <summary>Publishes to a topic's clients, and again once all of them have received it.</summary>
internal class Broadcast(ServerProcess server, string topic, int clients, Request publish, int messages) : Load(server)
{
    private readonly SseSubscribers _subscribers = new(server, topic, clients);
    private readonly byte[] _publish = publish.ToBytes();

    public override ResponseContent Sample()
    {
        using var publisher = Connect();
        return _subscribers.Record(() => Publish(publisher));
    }

    public override Round Run(TimeSpan length)
    {
        using var publisher = Connect();
        return Measure(clock =>
        {
            var deliveries = 0L;
            do
            {
                Publish(publisher);
                deliveries += clients * messages;
            }
            while (clock.Elapsed < length);
            return deliveries;
        });
    }

    public override void Dispose()
    {
        _subscribers.Dispose();
        base.Dispose();
    }

    protected Connection Connect() => _subscribers.Connections.Connect(1)[0];

    /// <summary>Gives the time from the request until the last client had the last message.</summary>
    protected TimeSpan Publish(Connection publisher)
    {
        var (received, answers, clock) = (_subscribers.EventsReceived, publisher.Responses, Stopwatch.StartNew());
        publisher.Send(_publish);
        _subscribers.Connections.ReadUntil(() => _subscribers.EventsReceived == received + (clients * messages));
        var elapsed = clock.Elapsed;
        _subscribers.Connections.ReadUntil(() => publisher.Responses > answers);
        return elapsed;
    }
}

/// <summary>The 99th percentile of the time to a lone client, in microseconds, with a rest after each event.</summary>
internal sealed class Latency(ServerProcess server) : Broadcast(server, "/topic", 1, new("/publish/1"), 1)
{
    public override Round Run(TimeSpan length)
    {
        using var publisher = Connect();
        var (times, clock) = (new List<double>(), Stopwatch.StartNew());
        do
        {
            times.Add(Publish(publisher).TotalMicroseconds);
            Thread.Sleep(1);
        }
        while (clock.Elapsed < length);
        return new(times.Order().ElementAt(times.Count * 99 / 100));
    }
}
