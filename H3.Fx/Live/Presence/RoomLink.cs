namespace H3.Fx;

/// <summary>
/// Shares a room through a topic. Each node says what has changed among its own members, and that it is still alive.
/// One that is new, or has missed a note, asks the others for all of theirs. So nothing is stored that could outlive
/// its node. All but the two flows of the store run under the room's gate.
/// </summary>
internal sealed class RoomLink<T> : IDisposable
{
    private static readonly TimeSpan MinInterval = TimeSpan.FromMilliseconds(200);
    private static readonly TimeSpan Heartbeat = TimeSpan.FromSeconds(4);

    // It bears two lost heartbeats, or one whose wake-up is lost. With that wait too, it is still under 20 seconds.
    private static readonly TimeSpan MaxSilence = TimeSpan.FromSeconds(13);

    // How long a new node waits for the others, and any node before it tries the store again.
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(1);

    // Opening a room makes every node speak, so one that is looked at now and then stays open between looks.
    private static readonly TimeSpan IdleLife = TimeSpan.FromSeconds(5);

    private readonly PresenceOptions _options;
    private readonly TopicCodec<T> _codec;
    private readonly OwnMembers<T> _own;
    private readonly Func<Func<TimeSpan, bool>, bool> _change;
    private readonly TopicHub _topic;
    private readonly string _node;
    private readonly CancellationTokenSource _closed = new();
    private Task? _listening;
    private TaskCompletionSource? _announced;
    private TimeSpan? _waitsUntil;
    private TimeSpan _noteAllowed;
    private TimeSpan _heartbeatDue;
    private TimeSpan? _sentAt;
    private TimeSpan _doubtsUntil;
    private long _notes;
    private bool _isListening, _asks, _owesWhole, _hasWarned;

    /// <param name="room">The room's name.</param>
    /// <param name="options">The options, with a store.</param>
    /// <param name="codec">How values are stored.</param>
    /// <param name="own">This node's members.</param>
    /// <param name="change">Runs a change under the room's gate. It gives true if the list may differ.</param>
    public RoomLink(
        string room, PresenceOptions options, TopicCodec<T> codec, OwnMembers<T> own,
        Func<Func<TimeSpan, bool>, bool> change)
    {
        (_options, _codec, _own, _change, _node) = (options, codec, own, change, options.Scheduler.NewEpoch());
        _topic = new(room, new()
        {
            Store = options.Store,
            Name = $"presence.{options.Name}",
            Replay = 4,
            MaxLag = 252,
            MaxRetainedBytes = 64 << 20,
            IdleTimeout = TimeSpan.FromMinutes(1),
            Time = options.Time,
            Scheduler = options.Scheduler,
        });
    }

    public OtherNodes<T> Others { get; } = new();

    /// <summary>Whether it knows who is on the other nodes.</summary>
    public bool IsReady => _isListening && !Others.AreAwaited;

    /// <summary>Why it has never read the store, if it has tried.</summary>
    public Exception? Failure { get; private set; }

    private bool HasNews => _asks || _owesWhole || _own.HasChanged || _announced is not null;

    public Task AnnounceAsync() => (_announced ??= new()).Task;

    /// <summary>
    /// How much longer those who have left must stay. While the store is in doubt, and until the others have tried it
    /// again, one may be back on a node that cannot say so.
    /// </summary>
    public TimeSpan ExtraLinger(TimeSpan now) =>
        now < _doubtsUntil || now - _sentAt > Patience ? MaxSilence : TimeSpan.Zero;

    public bool Expire(TimeSpan now)
    {
        if (_waitsUntil <= now)
        {
            _waitsUntil = null;
            Others.GiveUpWaiting();
        }

        return Others.Expire(now);
    }

    /// <summary>Speaks if that is due. Gives when it next has something to do.</summary>
    public TimeSpan? Advance(TimeSpan now)
    {
        _listening ??= _options.Scheduler.Detach(ListenAsync);
        TimeSpan? due = !_isListening || _sentAt is not null ? null
            : HasNews ? _noteAllowed
            : _own.Count > 0 ? _heartbeatDue
            : null;
        if (due <= now)
        {
            var note = TakeNote(now);
            var announced = Interlocked.Exchange(ref _announced, null);
            (_sentAt, _noteAllowed, _heartbeatDue, due) = (now, now + MinInterval, now + Heartbeat, null);
            _ = _options.Scheduler.Detach(() => SendAsync(note, announced));
        }

        return new[] { due, _waitsUntil, Others.NextExpires, _doubtsUntil > now ? _doubtsUntil : null }.Min();
    }

    /// <summary>When a room that is not in use here may be freed. Its last note must have gone.</summary>
    public TimeSpan? MayCloseAt(TimeSpan lastRead) =>
        _sentAt is not null || (_isListening && _own.HasChanged) ? null : lastRead + IdleLife;

    public void Dispose() => _options.Scheduler.Cancel(_closed);

    private PresenceNote TakeNote(TimeSpan now)
    {
        var changed = _own.TakeChanges();
        var members = _owesWhole ? _own.All : changed.Select(key => _own[key]).OfType<Member<T>>();
        var left = now < _doubtsUntil ? null : _own.EmptyAt + MinInterval - now;
        var lasts = _own.Count == 0 ? TimeSpan.Zero : left ?? MaxSilence;
        var note = new PresenceNote(
            PresenceNote.Format, _node, ++_notes, (long)lasts.TotalMilliseconds, _owesWhole, _asks,
            [.. members.Select(member => member.Stored)], [.. changed.Where(key => _own[key] is null)], Others.Names);
        (_asks, _owesWhole) = (false, false);
        return note;
    }

    private async Task SendAsync(PresenceNote note, TaskCompletionSource? announced)
    {
        var isSent = true;
        try
        {
            await _topic.PublishAsync(note.ToMessage(), null);
        }
        catch (Exception)
        {
            // The store has logged the cause.
            isSent = false;
        }

        announced?.SetResult();
        _change(now =>
        {
            _doubtsUntil = isSent && now - _sentAt < Patience ? _doubtsUntil : now + (3 * Patience);
            _sentAt = null;
            if (!isSent)
            {
                (_owesWhole, _asks, _noteAllowed) = (true, _asks || note.Asks, now + Patience);
            }

            return false;
        });
    }

    private async Task ListenAsync()
    {
        while (!_closed.IsCancellationRequested)
        {
            try
            {
                await using var notes = await _topic.SubscribeAsync(null, null, null, _closed.Token);
                await ReadAsync(notes);
            }
            catch (Exception exception)
            {
                _change(_ => (Failure = _isListening ? null : exception) is not null);
                await Task.Delay(Patience, _options.Time, _closed.Token).Quietly();
            }
        }
    }

    private async Task ReadAsync(TopicSubscription notes)
    {
        var earlier = new List<PresenceNote>();
        notes.Rewind();
        while (!notes.HasCaughtUp && await notes.MoveNextAsync())
        {
            earlier.AddRange(notes.Current.Message is { } message ? Readable([message], PresenceNote.Parse) : []);
        }

        _change(now =>
        {
            if (!_isListening)
            {
                earlier.ForEach(Others.Await);
            }

            (_isListening, Failure, _waitsUntil) = (true, null, now + Patience);
            return _asks = _owesWhole = true;
        });
        while (await notes.MoveNextAsync())
        {
            if (notes.Current.Message is not { } message)
            {
                _change(_ => _asks = _owesWhole = true);
            }
            else if (Readable([message], PresenceNote.Parse) is [var note] && note.Node != _node)
            {
                Hear(note, Readable(note.Members, it => new Member<T>(it, _codec.Decode(new(it.Value, null, null)))));
            }
        }
    }

    private void Hear(PresenceNote note, List<Member<T>> members) => _change(now =>
    {
        _asks |= !Others.Apply(note, members, now);
        _owesWhole |= note.Asks && _own.Count > 0;
        return note is not { IsWhole: false, Members: [], Gone: [] };
    });

    // During a deploy, another node may have another type of value.
    private List<TOut> Readable<TIn, TOut>(TIn[] all, Func<TIn, TOut> read)
    {
        var readable = new List<TOut>();
        foreach (var item in all)
        {
            try
            {
                readable.Add(read(item));
            }
            catch (Exception exception)
            {
                if (!Interlocked.Exchange(ref _hasWarned, true))
                {
                    ProcessLog.Write(_options.Store!.Logger, log => log.PresenceUnreadable(_options.Name, exception));
                }
            }
        }

        return readable;
    }
}
