using System.Diagnostics;

namespace H3.Fx.Benchmarks;

/// <summary>Paced streams, measured while all are open. They close after each round, to free the core.</summary>
internal sealed class Tokens(ServerProcess server, int streams) : Load(server)
{
    private static readonly TimeSpan Gap = TimeSpan.FromMilliseconds(50);

    public override ResponseContent Sample() => new Request($"/tokens/{Shop.Words.Length}").Fetch(Server);

    public override Round Run(TimeSpan length)
    {
        using var group = new ConnectionGroup(Server);
        var (clients, request, received) = (group.Connect(streams), new Request("/tokens/100000").ToBytes(), 0L);

        // Real streams do not tick in step, so they begin evenly over one gap between tokens.
        var opening = Stopwatch.StartNew();
        foreach (var (index, client) in clients.Index())
        {
            while (opening.Elapsed < Gap * index / streams)
            {
                Thread.SpinWait(10);
            }

            client.OnBody = bytes => received += SseSubscribers.CountEvents(bytes);
            client.Send(request);
        }

        group.ReadUntil(() => received >= streams && clients.All(client => client.IsInBody));
        return Measure(clock =>
        {
            received = 0;
            group.ReadUntil(() => clock.Elapsed >= length && received > 0, length);
            return received;
        });
    }
}
