namespace H3.Fx;

/// <summary>
/// One topic's recent messages in this process. Subscribers are cursors into it, not queues, so publishing never
/// waits for one, and a message is held once however many have yet to read it.
/// </summary>
internal sealed class TopicLog(TopicOptions options)
{
    // Finding the slowest cursor visits every subscriber, so the log is trimmed in steps.
    private const int TrimStep = 128;
    private const int MaxTurns = 64;
    private const int MinGroup = 32;
    private const int MaxGroups = 32;

    private readonly Lock _gate = new();
    private readonly List<TopicEntry?> _entries = [];
    private readonly HashSet<TopicSubscription> _cursors = [];
    private readonly List<TopicSubscription> _waiting = [];

    // Those that came while the store was down, with an id that this node had not seen yet.
    private readonly List<(TopicSubscription Cursor, TopicPosition Seen)> _ahead = [];
    private IReadOnlyList<TopicPosition> _branches = [];
    private TopicPosition _head = new(TopicPosition.NewEpoch(), 0);
    private int _evicted;
    private int _generation;
    private int _trimAt;
    private long _bytes;
    private long _headAtLastTurn;
    private int _turns;

    public TopicPosition Head
    {
        get
        {
            lock (_gate)
            {
                return _head;
            }
        }
    }

    private int Count => _entries.Count - _evicted;

    private long Oldest => _head.Number - Count + 1;

    public TopicPosition Append(TopicMessage message, object? value)
    {
        lock (_gate)
        {
            Add(message, value);
            WakeWaiting();
            return _head;
        }
    }

    /// <summary>
    /// Mirrors a page of a store. If it does not follow on, history starts again and subscribers are told.
    /// </summary>
    public void Append(TopicPage page)
    {
        lock (_gate)
        {
            _branches = page.Branches;
            var before = At(page.Head.Epoch, page.First - 1);
            if (before != _head)
            {
                (_head, _generation) = (before, _generation + 1);
                Evict(Count);
            }

            foreach (var message in page.Messages)
            {
                Add(message, null);
            }

            CheckThoseAhead(hasCaughtUp: _head.Number >= page.Head.Number);
            WakeWaiting();
        }
    }

    /// <summary>Places a subscriber after the id that it last saw, or else at the head.</summary>
    public void Attach(TopicSubscription cursor, string? lastId)
    {
        lock (_gate)
        {
            var last = lastId is null ? _head : TopicPosition.Parse(lastId);
            var reason = last is not var (prefix, number) ? "unknown"
                : !TopicPosition.AreFromSameLog(prefix, _head.Epoch) ? "restarted"
                : number > _head.Number ? (cursor.MayBeBehind ? null : "unknown")
                : !Has(last.Value) ? "restarted"
                : number < Math.Max(Oldest - 1, _head.Number - options.Replay) ? "expired"
                : null;
            var start = reason is null ? last!.Value : _head;
            (cursor.Next, cursor.Generation, cursor.HeadAtStart) = (start.Number + 1, _generation, _head.Number);
            cursor.Notice = lastId is null || reason is not null ? new(start, null) { ResetReason = reason } : null;
            _cursors.Add(cursor);
            if (start.Number > _head.Number)
            {
                _ahead.Add((cursor, start));
            }
        }
    }

    /// <summary>Moves a new subscriber back to the oldest message that can be replayed.</summary>
    public void Rewind(TopicSubscription cursor)
    {
        lock (_gate)
        {
            cursor.Next = Math.Max(Oldest, cursor.HeadAtStart - options.Replay + 1);
        }
    }

    /// <summary>The next entry; or null, and then the subscriber is woken when there is one.</summary>
    public TopicEntry? TryRead(TopicSubscription cursor)
    {
        lock (_gate)
        {
            if (cursor.Generation != _generation)
            {
                (cursor.Generation, cursor.Next) = (_generation, Oldest);
                return new(At(_head.Epoch, Oldest - 1), null) { ResetReason = "restarted" };
            }

            if (cursor.Next > _head.Number)
            {
                cursor.BeginWait();
                _waiting.Add(cursor);
                return null;
            }

            if (cursor.Next < Oldest || _head.Number - cursor.Next >= options.RetainedMessages)
            {
                Metrics.Drop(OverflowPolicy.Disconnect);
                throw new BufferOverflowException((int)Math.Min(int.MaxValue, options.RetainedMessages));
            }

            return _entries[_evicted + (int)(cursor.Next++ - Oldest)];
        }
    }

    public void Detach(TopicSubscription cursor)
    {
        lock (_gate)
        {
            _cursors.Remove(cursor);
            if (cursor.MayBeBehind)
            {
                _ahead.RemoveAll(it => it.Cursor == cursor);
            }

            // Left in the list, it is dropped by the next message; in a silent topic, by this sweep.
            if (_waiting.Count > (2 * _cursors.Count) + TrimStep || _cursors.Count == 0)
            {
                _waiting.RemoveAll(waiter => !_cursors.Contains(waiter));
            }
        }
    }

    private TopicPosition At(string epoch, long number) =>
        new(epoch, number) { Branch = _branches.Count == 0 ? null : BranchOf(number) };

    private string? BranchOf(long number) => _branches.LastOrDefault(first => first.Number <= number).Branch;

    // The place before a branch's first message may be named by either branch.
    private bool Has(TopicPosition seen) => seen.Number <= _head.Number
        && (seen.Prefix == At(_head.Epoch, seen.Number).Prefix
            || seen.Prefix == At(_head.Epoch, seen.Number + 1).Prefix);

    private void CheckThoseAhead(bool hasCaughtUp)
    {
        bool IsDue((TopicSubscription, TopicPosition Seen) it) => hasCaughtUp || it.Seen.Number <= _head.Number;

        foreach (var (cursor, _) in _ahead.Where(it => IsDue(it) && !Has(it.Seen)))
        {
            cursor.Generation = _generation - 1;
        }

        _ahead.RemoveAll(IsDue);
    }

    private void Add(TopicMessage message, object? value)
    {
        _head = At(_head.Epoch, _head.Number + 1);
        _entries.Add(new(_head, message, value));
        _bytes += _entries[^1]!.Size;
        if (Count > Math.Max(_trimAt, options.Replay + TrimStep))
        {
            var wanted =
                _cursors.Select(cursor => _head.Number - cursor.Next + 1).Where(lag => lag <= options.RetainedMessages);
            Evict((int)Math.Max(0, Count - wanted.Append(options.Replay).Max()));
            _trimAt = Count + TrimStep;
        }

        while (_bytes > options.MaxRetainedBytes && Count > 1)
        {
            Evict(1);
        }
    }

    // The gap is closed only once it is large, since that moves every entry.
    private void Evict(int count)
    {
        for (; count > 0; count--, _evicted++)
        {
            _bytes -= _entries[_evicted]!.Size;
            _entries[_evicted] = null;
        }

        if (_evicted > Count)
        {
            _entries.RemoveRange(0, _evicted);
            _evicted = 0;
        }
    }

    // Waits two thread pool turns, and more while messages keep coming, so that a burst goes out as one batch.
    private void WakeWaiting()
    {
        if (_turns == 0 && _waiting.Count > 0)
        {
            TakeTurn();
        }
    }

    private void TakeTurn()
    {
        (_headAtLastTurn, _turns) = (_head.Number, _turns + 1);
        options.Scheduler.Queue(static log => ((TopicLog)log).EndTurn(), this);
    }

    private void EndTurn()
    {
        lock (_gate)
        {
            // The first turn runs before a publisher that has yielded can resume, so always take a second.
            if (_turns == 1 || (_head.Number != _headAtLastTurn && _turns < MaxTurns))
            {
                TakeTurn();
                return;
            }

            // A subscriber that began to wait during the turns may have read it all, and then stays asleep.
            var groupSize = Math.Max(MinGroup, _waiting.Count / MaxGroups);
            var groups = new Queue<TopicSubscription[]>(_waiting.Where(HasUnread).Chunk(groupSize));
            _waiting.RemoveAll(HasUnread);
            _turns = 0;
            Wake(groups);
        }
    }

    // One group per turn, so that the server sends to each while its connections are still in the processor's cache.
    // The groups are few, since a turn may be long in a busy pool.
    private void Wake(Queue<TopicSubscription[]> groups)
    {
        foreach (var cursor in groups.TryDequeue(out var group) ? group : [])
        {
            cursor.Wake();
        }

        if (groups.Count > 0)
        {
            options.Scheduler.Queue(rest => Wake((Queue<TopicSubscription[]>)rest), groups);
        }
    }

    private bool HasUnread(TopicSubscription cursor) => cursor.Next <= _head.Number || cursor.Generation != _generation;
}
