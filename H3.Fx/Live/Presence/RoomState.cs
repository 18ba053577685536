namespace H3.Fx;

/// <summary>
/// One room in this process, while it is in use. Whatever happens changes the state under the gate and ends in
/// <see cref="Advance"/>, which does what is due and sets the one timer for what is next.
/// </summary>
internal sealed class RoomState<T>
{
    // Changes are gathered for this long, and longer in a large room, since each list goes whole to each member.
    private static readonly TimeSpan MinInterval = TimeSpan.FromMilliseconds(200);
    private static readonly TimeSpan IntervalPerMember = TimeSpan.FromMilliseconds(0.4);

    private readonly Lock _gate = new();
    private readonly OwnMembers<T> _own;
    private readonly PresenceOptions _options;
    private readonly Action<RoomState<T>> _onClosed;
    private readonly RoomLink<T>? _link;
    private readonly ITimer _timer;
    private readonly long _opened;
    private TaskCompletionSource _changed = new();
    private RoomList<T>? _list;
    private TimeSpan? _listDue = TimeSpan.Zero;
    private TimeSpan _listAllowed;
    private TimeSpan _lastRead;
    private int _readers;
    private bool _isClosed;

    public RoomState(string name, PresenceOptions options, TopicCodec<T> codec, Action<RoomState<T>> onClosed)
    {
        (_options, _onClosed, _opened) = (options, onClosed, options.Time.GetTimestamp());
        _own = new(tracksChanges: options.Store is not null);
        _link = options.Store is null ? null : new(name, options, codec, _own, Change);

        // It outlives the request that happens to open the room, and must not keep its context.
        using var suppressed = ExecutionContext.SuppressFlow();
        _timer = options.Time.CreateTimer(
            _ => Change(static _ => false), null, Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan);
    }

    public void RequireSpace(string? key)
    {
        lock (_gate)
        {
            if (key is not null && _own[key] is null && _list?.Has(key) is not true
                && _own.Count + (_link?.Others.Count ?? 0) >= _options.MaxMembers)
            {
                throw new TopicUnavailableException($"The room is full, with {_options.MaxMembers} members.");
            }
        }
    }

    /// <summary>Gives false if the room has been freed.</summary>
    public bool TryEnter(Member<T>? member) => Change(_ =>
    {
        _readers++;
        if (member is not null)
        {
            _own.Add(member);
        }

        return member is not null;
    });

    /// <summary>Completes when the other nodes have been told. That also shows whether the store is up.</summary>
    public Task LeaveAsync(Member<T>? member, TimeSpan linger)
    {
        var announced = Task.CompletedTask;
        Change(now =>
        {
            (_readers, _lastRead) = (_readers - 1, now);
            if (member is not null)
            {
                _own.RemoveAt(member, now + linger);
                announced = _link?.AnnounceAsync() ?? announced;
            }

            return false;
        });
        return announced;
    }

    /// <summary>The latest list, if any, and what completes, under the gate, when there is news.</summary>
    /// <exception cref="TopicUnavailableException">The store is down, and has never been read.</exception>
    public (RoomList<T>? List, Task Changed) Read()
    {
        lock (_gate)
        {
            return _link?.Failure is { } failure
                ? throw new TopicUnavailableException("The room's store is unavailable.", failure)
                : (_list, _changed.Task);
        }
    }

    /// <summary>Makes a change, which gives true if the list may differ. Gives false if the room was closed.</summary>
    private bool Change(Func<TimeSpan, bool> change)
    {
        lock (_gate)
        {
            if (_isClosed)
            {
                return false;
            }

            var now = _options.Time.GetElapsedTime(_opened);
            var isStale = change(now) | _own.Expire(now - ExtraLinger(now)) | (_link?.Expire(now) ?? false);
            _listDue = isStale ? _listAllowed : _listDue;
            _isClosed = !Advance(now);
            if (!_isClosed)
            {
                return true;
            }
        }

        _timer.Dispose();
        _link?.Dispose();
        _onClosed(this);
        return true;
    }

    /// <summary>Gives false if the room is no longer needed.</summary>
    private bool Advance(TimeSpan now)
    {
        var isKnown = _link?.IsReady ?? true;
        if (isKnown && _listDue <= now)
        {
            Show(new(_own.All.Concat(_link?.Others.All ?? [])), now);
        }
        else if (_link?.Failure is not null)
        {
            WakeReaders();
        }

        var linkDue = _link?.Advance(now);
        var closes = _readers > 0 || _own.Count > 0 ? null : _link is null ? now : _link.MayCloseAt(_lastRead);
        var due = new[] { isKnown ? _listDue : null, _own.NextLeaves + ExtraLinger(now), linkDue, closes }.Min();
        _timer.Change(due is null ? Timeout.InfiniteTimeSpan : RoundedUp(due.Value - now), Timeout.InfiniteTimeSpan);
        return !(closes <= now);
    }

    private TimeSpan ExtraLinger(TimeSpan now) => _link?.ExtraLinger(now) ?? TimeSpan.Zero;

    // A timer counts whole milliseconds, and would spin through the last fraction of one.
    private static TimeSpan RoundedUp(TimeSpan wait) =>
        TimeSpan.FromMilliseconds(Math.Max(1, Math.Ceiling(wait.TotalMilliseconds)));

    private void Show(RoomList<T> list, TimeSpan now)
    {
        var interval = IntervalPerMember * list.Values.Count;
        (_listDue, _listAllowed) = (null, now + (interval > MinInterval ? interval : MinInterval));
        if (_list is null || !list.LooksLike(_list))
        {
            _list = list;
            WakeReaders();
        }
    }

    private void WakeReaders() => Interlocked.Exchange(ref _changed, new()).SetResult();
}
