namespace H3.Fx.Benchmarks;

/// <summary>
/// One kind of request, and how hard wrk sends it. It counts only finished responses, so slow ones need longer rounds.
/// </summary>
internal sealed record Workload(
    string Name, string Path, int Connections, int Depth = 1, string? Body = null, int Seconds = 1)
{
    public static IReadOnlyList<Workload> All { get; } =
    [
        new("Plain text", "/text", Connections: 32, Depth: 16),
        new("Small JSON", "/json", Connections: 32, Depth: 16),
        new("Two parameters among 200 routes", "/params/r150/dotnet/runtime", Connections: 32, Depth: 16),
        new("JSON echo", "/echo", Connections: 32, Depth: 16, Body: """{"id":1,"name":"item","price":1.5}"""),
        new("SSE, 10,000 ready objects", "/sse", Connections: 4),
        new("JSON Lines, the same", "/lines", Connections: 4),
        new("JSON array, the same", "/array", Connections: 4),
        new("10,000 chunks of 64 B", "/chunks", Connections: 4),
        new("SSE, Task.Yield per item", "/sse-yield", Connections: 4, Seconds: 3),
        new("Static file, 4 KB", "/files/4k.txt", Connections: 32, Depth: 16),
        new("Static file, 100 MB", "/files/100m.txt", Connections: 1, Seconds: 2),
    ];
}
