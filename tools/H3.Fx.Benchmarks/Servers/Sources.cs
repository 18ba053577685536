namespace H3.Fx.Benchmarks;

public sealed record Tick(int Id, string Name, double Price);

/// <summary>The data that every server sends.</summary>
internal static class Sources
{
    public const int Count = 10_000;
    public const int Routes = 200;

    private static readonly Tick[] Ticks = [.. Enumerable.Range(0, Count).Select(id => new Tick(id, "item", 1.5))];
    private static readonly byte[] Chunk = [.. Enumerable.Repeat((byte)'x', 64)];

    /// <summary>A folder with the files "4k.txt" and "100m.txt".</summary>
    public static string Files
    {
        get
        {
            var folder = Directory.CreateDirectory(Path.Combine(AppContext.BaseDirectory, "files")).FullName;
            foreach (var (name, size) in new[] { ("4k.txt", 4096), ("100m.txt", 100 << 20) })
            {
                if (!File.Exists(Path.Combine(folder, name)))
                {
                    File.WriteAllText(Path.Combine(folder, name), new string('x', size));
                }
            }

            return folder;
        }
    }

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
