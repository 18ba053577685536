using System.Buffers;
using System.Runtime.CompilerServices;

namespace H3.Fx;

/// <summary>
/// Items laid end to end in a rented array. One thread writes them, with no lock: it only ever publishes a larger
/// <see cref="Committed"/>, so another may take what lies below that meanwhile, and an item that fails halfway is never
/// seen. All else happens under the <see cref="Gate"/>. It holds at most <see cref="BatchSize"/> plus one item, and
/// nothing while idle.
/// </summary>
internal sealed class BatchBuffer : ItemOutput
{
    /// <summary>How much is gathered before a flush: a block of 64 KiB, less room for a last small item.</summary>
    public const int BatchSize = 63 * 1024;

    private const int FirstSize = 4 * 1024;

    // Below this, copying an item that does not fit costs less than sending it by itself.
    private const int SmallItem = 8 * 1024;

    public SpinGate Gate;

    private volatile int _committed;
    private int _taken;
    private int _fullAt = BatchSize;
    private long _sent;
    private bool _isLent;

    // A large item that is sent from the source's own memory, after the others.
    private ReadOnlyMemory<byte> _borrowing;
    private ReadOnlyMemory<byte> _borrowed;

    /// <summary>The length that the body must have, if one was declared.</summary>
    public long? Length
    {
        get;
        set
        {
            field = value;
            Rewind();
        }
    }

    /// <summary>Grows with every item, and tells that a source has moved on.</summary>
    public long Committed => _sent + _committed;

    public bool HasBytes => _committed > _taken || !_borrowed.IsEmpty;

    /// <summary>
    /// Accepts what has been written since the last commit as one item. Gives false if it is then full.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Commit()
    {
        if (ItemEnd < _fullAt)
        {
            _committed = ItemStart = ItemEnd;
            return true;
        }

        return CommitLast();
    }

    /// <summary>Checks the declared length, once the source has ended well.</summary>
    public void Finish()
    {
        if (Committed < Length)
        {
            throw new InvalidOperationException($"The body ended after {Committed} of its declared {Length} bytes.");
        }
    }

    /// <summary>The next bytes to send. They stay as they are until <see cref="Release"/>.</summary>
    public ReadOnlyMemory<byte> Take()
    {
        // A larger item goes in slices, so that the write timeout measures progress.
        const int MaxTaken = 64 * 1024;
        _isLent = true;
        var count = Math.Min(_committed - _taken, MaxTaken);
        if (count > 0)
        {
            return Buffer.AsMemory((_taken += count) - count, count);
        }

        var slice = _borrowed[..Math.Min(_borrowed.Length, MaxTaken)];
        _borrowed = slice.Length < _borrowed.Length ? _borrowed[slice.Length..] : default;
        return slice;
    }

    public void Release() => _isLent = false;

    /// <summary>Forgets what is not yet taken, since nobody will.</summary>
    public void Discard() => (_taken, _borrowed, _isLent) = (_committed, default, false);

    /// <summary>Starts again at the front, if all has been sent. The writer must be waiting.</summary>
    public bool TryEmpty(bool keepArray)
    {
        if (_isLent || HasBytes)
        {
            return false;
        }

        (_sent, _committed, _taken) = (Committed, 0, 0);
        if (!keepArray && Buffer.Length > 0)
        {
            ArrayPool<byte>.Shared.Return(Buffer);
        }

        MoveTo(keepArray ? Buffer : []);
        Rewind();
        return true;
    }

    protected override bool TryBorrow(ReadOnlyMemory<byte> item)
    {
        if (item.Length < SmallItem || ItemEnd > ItemStart)
        {
            return false;
        }

        (_borrowing, _fullAt) = (item, 0);
        return true;
    }

    protected override void Grow(int sizeHint)
    {
        var (start, end) = (ItemStart, ItemEnd);
        var wanted = Math.Max(end + Math.Max(1L, sizeHint), Buffer.Length switch
        {
            0 => FirstSize,
            < BatchSize => BatchSize,
            var length => 2L * length,
        });
        var larger = ArrayPool<byte>.Shared.Rent((int)Math.Min(Array.MaxLength, wanted));
        Buffer.AsSpan(0, end).CopyTo(larger);
        using (Gate.Enter())
        {
            // One that is being sent from is left to the collector.
            if (Buffer.Length > 0 && !_isLent)
            {
                ArrayPool<byte>.Shared.Return(Buffer);
            }

            MoveTo(larger);
            (ItemStart, ItemEnd) = (start, end);
        }
    }

    private void Rewind() => _fullAt = (int)Math.Min(BatchSize, (Length ?? long.MaxValue - 1) - _sent + 1);

    private bool CommitLast()
    {
        var item = _borrowing;
        _borrowing = default;
        if (_sent + ItemEnd + item.Length > Length)
        {
            throw new InvalidOperationException($"The body is longer than its declared {Length} bytes.");
        }

        using (Gate.Enter())
        {
            _committed = ItemStart = ItemEnd;
            (_borrowed, _sent) = (item, _sent + item.Length);
            return false;
        }
    }
}
