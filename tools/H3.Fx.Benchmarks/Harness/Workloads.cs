namespace H3.Fx.Benchmarks;

/// <summary>All that is measured, in the order of the report.</summary>
internal static class Workloads
{
    private const string PerCpuSecond = "H3.Fx, per CPU second";

    public static Group[] Groups { get; } =
    [
        new("realistic", "Realistic traffic", PerCpuSecond,
        [
            new("tokens", "500 streams of 20 tokens a second", server => new Tokens(server, 500), "bun", "kestrel")
                { Unit = "tokens", Floor = "1.15", Aim = "1.35", DurationFactor = 2 },
            new("events", "2,000 ready nested events, by reflection", Get("/events/2000", 4), "bun")
                { Floor = "3", Aim = "5" },
            new("generated", "The same, with a source-generated context", Get("/events/2000", 4))
                { Floor = "3", Aim = "5", IsGenerated = true },
            new("three", "A stream of three events", Get("/events/3", 32), "bun") { Floor = "1.05", Aim = "1.15" },
            new("rows", "A JSON array of 5,000 rows; one read in fifty waits", Get("/rows/5000", 4), "bun")
                { Floor = "1.5", Aim = "2.5" },
            new("rows20", "The same with 20 rows", Get("/rows/20", 32), "bun") { Floor = "1.05", Aim = "1.3" },
            new("list", "A list of 100 rows in memory", Get("/list", 32), "bun") { Floor = "1.05", Aim = "1.3" },
            new("post", "A typed POST: route value, query value and JSON body",
                Send(new("/shops/42/orders?express=true", Shop.AllEvents[11].Order), 32), "bun")
                { Floor = "1.0", Aim = "1.2" },
            new("fanout", "One message at a time to 1,000 clients of a topic",
                server => new Broadcast(server, "/room", 1000, new("/say", Shop.Chat), 1), "bun", "nchan")
                { Unit = "deliveries", Floor = "1.25, and 0.9 of nchan", Aim = "ahead of nchan" },
            new("mapped", "2,000 nested events, filtered and mapped", Get("/mapped", 4)),
            new("compressed", "The array of 5,000 rows, with gzip",
                Send(new("/compressed", Header: ("Accept-Encoding", "gzip")), 4)),
            new("cached", "A cache hit of 100 rows", Get("/cached", 32)),
            new("socket", "WebSocket echo", server => new Echo(server, 32), "bun") { Unit = "messages" },
        ]),
        new("costs", "Costs, where less is better", "H3.Fx",
        [
            new("memory", "Heap per idle client, of 10,000", server => new IdleMemory(server, 10_000))
                { Unit = "B", Floor = "at most 1.0", Aim = "0.8", NeedsNewProcess = true },
            new("feed", "The same with a feed of three topics, against two connections",
                server => new IdleFeedMemory(server, 5000))
                { Unit = "B", Floor = "under 1.0", NeedsNewProcess = true },
            new("wakeups", "Wake-ups with one silent stream open", server => new WakeUps(server))
                { Unit = "a second", Floor = "at most 20 a second", NeedsNewProcess = true },
            new("latency", "Latency of a lone event, p99", server => new Latency(server))
                { Unit = "µs", DurationFactor = 2 },
        ]),
        new("best", "The best case: flat items, pipelined requests and bursts", PerCpuSecond,
        [
            new("text", "Plain text", Get("/text", 32, depth: 16), "kestrel", "h3"),
            new("json", "Small JSON", Get("/json", 32, depth: 16), "kestrel", "h3"),
            new("params", "Two parameters among 200 routes",
                Get("/params/r150/dotnet/runtime", 32, depth: 16), "kestrel", "h3"),
            new("echo", "JSON echo", Send(new("/echo", new Tick(1, "item", 1.5)), 32, depth: 16), "kestrel", "h3"),
            new("sse", "SSE, 10,000 ready flat objects", Get("/sse", 4), "kestrel", "h3"),
            new("lines", "JSON Lines, the same", Get("/lines", 4), "kestrel", "h3"),
            new("array", "JSON array, the same", Get("/array", 4), "kestrel", "h3"),
            new("chunks", "10,000 chunks of 64 B", Get("/chunks", 4), "kestrel", "h3") { Floor = "4", Aim = "5" },
            new("sse-yield", "SSE, Task.Yield per item", Get("/sse-yield", 4), "kestrel", "h3"),
            new("file", "Static file, 4 KB", Get("/files/4k.txt", 32, depth: 16)),
            new("big-file", "Static file, 100 MB", Get("/files/100m.txt", 1)),
            new("burst", "Bursts of 500 messages to 1,000 clients",
                server => new Broadcast(server, "/topic", 1000, new("/publish/500"), 500)) { Unit = "deliveries" },
        ]),
    ];

    private static Func<ServerProcess, Load> Get(string path, int connections, int depth = 1) =>
        Send(new(path), connections, depth);

    private static Func<ServerProcess, Load> Send(Request request, int connections, int depth = 1) =>
        server => new Requests(server, request, connections, depth);
}
