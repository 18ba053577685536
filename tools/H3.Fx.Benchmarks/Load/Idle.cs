using System.Diagnostics;
using System.Net.ServerSentEvents;

namespace H3.Fx.Benchmarks;

/// <summary>The bytes of managed heap that one more silent client of a topic keeps alive.</summary>
internal sealed class IdleMemory(ServerProcess server, int clients)
    : Broadcast(server, "/topic", 1, new("/publish/1"), 1)
{
    public override Round Run(TimeSpan length)
    {
        var before = Server.GetNumber("/heap");
        using var subscribers = new SseSubscribers(Server, "/topic", clients);
        Server.WaitUntilIdle();
        return new((Server.GetNumber("/heap") - before) / (double)clients);
    }
}

/// <summary>The same for a client of a feed of three topics. Other servers get two connections from each.</summary>
internal sealed class IdleFeedMemory(ServerProcess server, int clients)
    : Broadcast(server, "/topic", 1, new("/publish/1"), 1)
{
    public override Round Run(TimeSpan length)
    {
        var before = Server.GetNumber("/heap");
        using var subscribers = Server.Name == "h3fx"
            ? new SseSubscribers(Server, "/feed", clients)
            : new SseSubscribers(Server, "/topic", 2 * clients);
        Server.WaitUntilIdle();
        return new((Server.GetNumber("/heap") - before) / (double)clients);
    }
}

/// <summary>How often a second any of the server's threads wakes, while a stream's source says nothing.</summary>
internal sealed class WakeUps(ServerProcess server) : Load(server)
{
    private static readonly TimeSpan Settling = TimeSpan.FromSeconds(3);

    public override ResponseContent Sample()
    {
        using var stream = Server.Http.GetStreamAsync("/silent").GetAwaiter().GetResult();
        return new(isJson: true, SseParser.Create(stream, (_, data) => data.ToArray())
            .Enumerate().First().Data);
    }

    public override Round Run(TimeSpan length)
    {
        using var subscribers = new SseSubscribers(Server, "/silent", 1);
        Thread.Sleep(Settling);
        var (before, clock) = (Server.Ids.SelectMany(Linux.Sleeps).ToDictionary(), Stopwatch.StartNew());

        // By default half a minute, which takes in heartbeats and the server's own housekeeping.
        Thread.Sleep(length * 90);

        // A thread that has ended takes its count with it, so each is compared with itself.
        var sleeps = Server.Ids.SelectMany(Linux.Sleeps)
            .Sum(now => Math.Max(0, now.Count - before.GetValueOrDefault(now.Thread)));
        return new(sleeps / clock.Elapsed.TotalSeconds);
    }
}
