namespace H3.Fx.Benchmarks;

internal sealed record Tick(int Id, string Name, double Price);

/// <summary>The data that every server sends.</summary>
internal static class Sources
{
    public const int Count = 10_000;

    private static readonly Tick[] Ticks = [.. Enumerable.Range(0, Count).Select(id => new Tick(id, "item", 1.5))];
    private static readonly byte[] Chunk = [.. Enumerable.Repeat((byte)'x', 64)];

    public static async IAsyncEnumerable<Tick> Ready()
    {
        foreach (var tick in Ticks)
        {
            yield return tick;
        }
    }

    public static async IAsyncEnumerable<Tick> Yielding()
    {
        foreach (var tick in Ticks)
        {
            await Task.Yield();
            yield return tick;
        }
    }

    public static async IAsyncEnumerable<byte[]> Chunks()
    {
        for (var i = 0; i < Count; i++)
        {
            yield return Chunk;
        }
    }
}
