using System.Diagnostics;

namespace H3.Fx.Benchmarks;

/// <summary>Publishes to a topic's clients, and again once every one of them has heard.</summary>
internal class Broadcast(ServerProcess server, string topic, int clients, Request publish, int messages) : Load(server)
{
    private readonly Audience _audience = new(server, topic, clients);
    private readonly byte[] _publish = publish.ToBytes();

    public override Content Sample()
    {
        using var publisher = Connect();
        return _audience.Record(() => Publish(publisher));
    }

    public override Round Run(TimeSpan length)
    {
        using var publisher = Connect();
        return Meter(clock =>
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
        _audience.Dispose();
        base.Dispose();
    }

    protected Connection Connect() => _audience.Crowd.Connect(1)[0];

    /// <summary>Gives the time from the request until the last client had the last message.</summary>
    protected TimeSpan Publish(Connection publisher)
    {
        var (heard, answers, clock) = (_audience.Heard, publisher.Responses, Stopwatch.StartNew());
        publisher.Send(_publish);
        _audience.Crowd.ReadUntil(() => _audience.Heard == heard + (clients * messages));
        var elapsed = clock.Elapsed;
        _audience.Crowd.ReadUntil(() => publisher.Responses > answers);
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
