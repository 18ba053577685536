using System.Diagnostics.CodeAnalysis;
using Microsoft.AspNetCore.OutputCaching;

namespace H3.Fx;

/// <summary>
/// Makes the size limit of ASP.NET Core's store in memory count what an entry really holds. That store counts only the
/// length of a value, which for a small one is a fraction. So the rest is reserved in blocks: further entries, whose
/// value is one array that they all share, and which live as long as the entries that they stand for.
/// </summary>
[SuppressMessage("Reliability", "CA2012", Justification = "The store in memory never waits.")]
internal sealed class MemoryAccount(IOutputCacheStore store, long sizeLimit, TimeProvider time)
{
    // Measured: the store's own objects and tag sets, and the result that is parsed at the first hit.
    private const int PerEntry = 2048;
    private const int PerTag = 384;
    private const int PerBlock = 512;

    private readonly byte[] _filler = new byte[Math.Clamp(sizeLimit / 256, 4 * PerBlock, 32 * 1024)];
    private readonly Lock _gate = new();
    private Block? _open;

    public static bool IsNeededBy(IOutputCacheStore store) =>
        store.GetType().Assembly == typeof(IOutputCacheStore).Assembly;

    /// <summary>What an entry holds beyond its stored bytes. Its head is held again, as text.</summary>
    public static long OverheadOf(string key, int headBytes, string[]? tags) =>
        PerEntry + (2L * key.Length) + (4L * headBytes) + (tags ?? []).Sum(tag => PerTag + (2L * tag.Length));

    /// <summary>Reserves room. Gives the blocks that hold it, or null if the store is full.</summary>
    public Block[]? Reserve(long size, TimeSpan life)
    {
        var blocks = new List<Block>(1);
        lock (_gate)
        {
            while (size > 0)
            {
                var block = _open = _open is { Free: > 0 } ? _open : new() { Free = _filler.Length - PerBlock };
                if (!TryKeep(block, life))
                {
                    return null;
                }

                var part = (int)Math.Min(size, block.Free);
                (block.Free, size) = (block.Free - part, size - part);
                blocks.Add(block);
            }
        }

        return [.. blocks];
    }

    /// <summary>A full store drops what was read longest ago, so a block is read whenever its entries are.</summary>
    public void Touch(Block[] blocks)
    {
        var now = Environment.TickCount64;
        foreach (var block in blocks)
        {
            if (block.TouchedAt != now)
            {
                block.TouchedAt = now;
                IsStored(block);
            }
        }
    }

    private bool TryKeep(Block block, TimeSpan life)
    {
        var now = time.GetUtcNow();
        if (block.Until >= now + life && IsStored(block))
        {
            return true;
        }

        // A little longer, so that the next entries need not store it again.
        block.Until = block.Until > now + life ? block.Until : now + life + TimeSpan.FromSeconds(1);
        store.SetAsync(block.Key, _filler, null, block.Until - now, default).GetAwaiter().GetResult();
        return IsStored(block);
    }

    private bool IsStored(Block block) => store.GetAsync(block.Key, default).Result is not null;

    public sealed class Block
    {
        public string Key { get; } = $"h3-reserved:{Guid.NewGuid():N}";

        public int Free { get; set; }

        public DateTimeOffset Until { get; set; }

        public long TouchedAt { get; set; }
    }
}
