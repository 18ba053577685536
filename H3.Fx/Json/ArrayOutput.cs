namespace H3.Fx;

/// <summary>An item that is written to memory, not to a response.</summary>
internal sealed class ArrayOutput : ItemOutput
{
    /// <summary>The most that is worth writing here first. More is streamed.</summary>
    public const int MaxScratch = 64 * 1024;

    private const int MinLength = 256;

    [ThreadStatic]
    private static ArrayOutput? _spare;

    public ReadOnlyMemory<byte> Bytes => Buffer.AsMemory(0, ItemEnd);

    /// <summary>The thread's spare one, for a body that pauses beyond <see cref="MaxScratch"/>.</summary>
    public static ArrayOutput Borrow()
    {
        ref var spare = ref _spare;
        var output = spare ?? new();
        (spare, output.ItemEnd, output.PausesAt) = (null, 0, MaxScratch);
        return output;
    }

    /// <summary>Makes it the thread's spare one, once nothing reads its bytes any more.</summary>
    public void Return() => (Rest, _spare) = (null, Buffer.Length <= 4 * MaxScratch ? this : null);

    /// <summary>Returns it, and gives its bytes as an array to keep.</summary>
    public byte[] Take()
    {
        var bytes = Item.ToArray();
        Return();
        return bytes;
    }

    protected override void Grow(int sizeHint)
    {
        var item = Item;
        var length = Math.Max(MinLength, item.Length + Math.Max(sizeHint, item.Length + 1L));
        var larger = new byte[Math.Min(Array.MaxLength, length)];
        item.CopyTo(larger);
        MoveTo(larger);
        Advance(item.Length);
    }
}
