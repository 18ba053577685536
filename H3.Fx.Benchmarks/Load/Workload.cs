namespace H3.Fx.Benchmarks;

/// <summary>One kind of request, and how hard wrk sends it.</summary>
internal sealed record Workload(string Name, string Path, int Connections, int Depth = 1, string? Body = null)
{
    public static IReadOnlyList<Workload> All { get; } =
    [
        new("Plain text", "/text", Connections: 32, Depth: 16),
        new("Small JSON", "/json", Connections: 32, Depth: 16),
        new("SSE, ready objects", "/sse", Connections: 4),
        new("JSON Lines", "/lines", Connections: 4),
        new("Byte chunks of 64 B", "/chunks", Connections: 4),
        new("JSON array", "/array", Connections: 4),
        new("SSE, Task.Yield per item", "/sse-yield", Connections: 4),
    ];
}
