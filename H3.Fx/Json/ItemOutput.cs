using System.Buffers;
using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>
/// Where one item is written: a stretch of an array. An item takes many small writes, so only running out of room is
/// left to a subclass, and the rest inlines.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "Disposing the writer would only flush a failed item.")]
internal abstract class ItemOutput : IBufferWriter<byte>
{
    // Up to here, reserving the worst case of three bytes a character is cheaper than counting.
    private const int ShortText = 256;

    private int _limit;
    private Utf8JsonWriter? _json;

    /// <summary>What has been written of the item so far.</summary>
    public Span<byte> Item => Buffer.AsSpan(ItemStart, ItemEnd - ItemStart);

    public int ItemLength => ItemEnd - ItemStart;

    /// <summary>Whether a whole body has turned out too large or lazy to be finished in one go.</summary>
    public bool IsPaused => ItemEnd > PausesAt;

    /// <summary>Whether it is a whole body. An item among others is always finished.</summary>
    public bool MayPause => PausesAt != int.MaxValue;

    /// <summary>What is left to write after a pause, in order.</summary>
    public List<JsonRest>? Rest { get; protected set; }

    /// <summary>For a whole body, how long it may get.</summary>
    protected int PausesAt { get; set; } = int.MaxValue;

    protected byte[] Buffer { get; private set; } = [];

    protected int ItemStart { get; set; }

    protected int ItemEnd { get; set; }

    private int Room => _limit - ItemEnd;

    public Memory<byte> GetMemory(int sizeHint = 0)
    {
        Reserve(sizeHint);
        return Buffer.AsMemory(ItemEnd, Room);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Span<byte> GetSpan(int sizeHint = 0)
    {
        Reserve(sizeHint);
        return new(Buffer, ItemEnd, Room);
    }

    public void Advance(int count) => ItemEnd += count;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Write(ReadOnlySpan<byte> bytes)
    {
        bytes.CopyTo(GetSpan(bytes.Length));
        Advance(bytes.Length);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Write(byte value)
    {
        Reserve(1);
        Buffer[ItemEnd++] = value;
    }

    public void Write(ReadOnlySpan<char> text)
    {
        var room = text.Length <= ShortText ? text.Length * 3 : Encoding.UTF8.GetByteCount(text);
        Advance(Encoding.UTF8.GetBytes(text, GetSpan(room)));
    }

    /// <summary>
    /// Makes these bytes the whole item. They must stay as they are until the next item is asked for.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void WriteWhole(ReadOnlyMemory<byte> bytes)
    {
        if (bytes.Length <= Room || !TryBorrow(bytes))
        {
            Write(bytes.Span);
        }
    }

    /// <inheritdoc cref="WriteWhole(ReadOnlyMemory{byte})"/>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void WriteWhole(byte[]? bytes)
    {
        if (bytes.AsSpan().Length <= Room || !TryBorrow(bytes))
        {
            Write(bytes);
        }
    }

    /// <summary>Has the serialiser write a value, on one line, as if it stood inside so many others.</summary>
    public void WriteJson<T>(T value, JsonTypeInfo contract, int depth = 0)
    {
        var (start, encoder, limit) = (ItemLength, contract.Options.Encoder, JsonShortcuts.MaxDepth(contract.Options));
        var json = _json is { } idle && idle.Options.Encoder == encoder && idle.Options.MaxDepth == limit
            ? idle
            : new(this, new() { Encoder = encoder, MaxDepth = limit, SkipValidation = true });
        _json = null;
        if (depth > 0)
        {
            // A writer's depth cannot be set, so it opens arrays, which are then taken back.
            while (json.CurrentDepth < depth)
            {
                json.WriteStartArray();
            }

            json.Flush();
            Advance(-depth);
        }

        if (contract is JsonTypeInfo<T> typed)
        {
            JsonSerializer.Serialize(json, value, typed);
        }
        else
        {
            JsonSerializer.Serialize(json, value, contract);
        }

        (_json = json).Reset();

        // Only a converter that writes raw JSON can break the line, and there a break is just white space.
        // A whole body may have lines.
        var written = Item[start..];
        if (!MayPause && written.ContainsAny((byte)'\r', (byte)'\n'))
        {
            written.Replace((byte)'\r', (byte)' ');
            written.Replace((byte)'\n', (byte)' ');
        }
    }

    /// <summary>Pauses a whole body, and notes what comes after all that has been noted so far.</summary>
    public void Defer(JsonRest rest)
    {
        PausesAt = -1;
        (Rest ??= []).Add(rest);
    }

    /// <summary>Takes a whole item that does not fit without copying it, if that is worthwhile.</summary>
    protected virtual bool TryBorrow(ReadOnlyMemory<byte> item) => false;

    /// <summary>Moves the item so far to where there is room for this much more, and for one byte at least.</summary>
    protected abstract void Grow(int sizeHint);

    /// <summary>Starts an empty item in another stretch.</summary>
    protected void MoveTo(ArraySegment<byte> stretch)
    {
        (Buffer, _limit) = (stretch.Array!, stretch.Offset + stretch.Count);
        ItemStart = ItemEnd = stretch.Offset;
    }

    private void Reserve(int sizeHint)
    {
        if (Room < sizeHint || Room == 0)
        {
            Grow(sizeHint);
        }
    }
}
