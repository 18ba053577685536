namespace H3.Fx;

// What time does to a pump: it rescues items from a source that blocks, sends heartbeats, and bounds the drain.
internal sealed partial class Pump
{
    /// <summary>
    /// How long an event stream's headers wait for a first read that blocks, in case it is about to fail.
    /// </summary>
    public static readonly TimeSpan FirstReadGrace = TimeSpan.FromMilliseconds(100);

    private static readonly TimeSpan Never = Timeout.InfiniteTimeSpan;

    private readonly bool _hasHeartbeats;
    private ITimer? _timer;
    private long _lastSent;
    private long _lastSeen;
    private long _calmAt;
    private int _age;
    private bool _isWatched;
    private bool _isHeartbeatDue;
    private bool _owesReconnect;

    /// <summary>The <see cref="Lookout"/>'s list.</summary>
    public Pump? NextWatched { get; set; }

    /// <summary>
    /// Makes due what has lain in the outbox for a whole tick. Gives false if there is no more to watch.
    /// </summary>
    public bool OnTick()
    {
        bool isDue;
        using (_outbox.Gate.Enter())
        {
            var hasBytes = _outbox.HasBytes;
            if (_ending is not null || _isDue || !(hasBytes || _isHeadOwed))
            {
                // In two steps, since the writer takes no lock: by the next tick it has either seen the flag, or
                // shown its item.
                _isWatched = !_needsAttention;
                _needsAttention = true;
                return _isWatched;
            }

            isDue = _isDue = ++_age >= (hasBytes ? 2 : (int)(FirstReadGrace / Lookout.Interval));
            if (isDue && !_isWaiting && !_isFull && _lastSeen == _outbox.Committed)
            {
                Distrust();
            }

            _lastSeen = _outbox.Committed;
        }

        if (isDue)
        {
            Serve(isOnOwnFlow: false);
        }

        return true;
    }

    /// <summary>Has the outbox watched, since the next read may block. Gives false if the response is over.</summary>
    private bool Attend()
    {
        using (_outbox.Gate.Enter())
        {
            if (_ending is not null)
            {
                return false;
            }

            _needsAttention = false;
            if (_isWatched || !_mayBlock)
            {
                return true;
            }

            _isWatched = _isLone = true;
        }

        Lookout.Of(_exchange.Host).Watch(this);
        return true;
    }

    /// <summary>
    /// The source waits, or has ended. If it gave items and was not caught blocking, that speaks for its route. A full
    /// batch does not: a crowd's first few would make the route trusted just before they all block.
    /// </summary>
    private void NoteCalm()
    {
        if (_exchange.Endpoint is { CalmReads: < SourceThreads.Probation } route && _outbox.Committed > _calmAt)
        {
            _calmAt = _outbox.Committed;
            route.CalmReads++;
        }
    }

    private void DistrustIfSlow(long began)
    {
        if (_mayBlock && SourceThreads.HasBlockedSince(began))
        {
            Distrust();
        }
    }

    /// <summary>The source has blocked: its route leaves the pool, and this stream never speaks for it.</summary>
    private void Distrust()
    {
        _calmAt = long.MaxValue;
        _exchange.Endpoint?.CalmReads = 0;
    }

    // Noting the time costs less than setting the timer for each batch, and a short stream never makes one.
    private void RestartHeartbeat()
    {
        if (_hasHeartbeats && _hasBegun && _ending is null)
        {
            var time = _exchange.Host.Time;
            Volatile.Write(ref _lastSent, time.GetTimestamp());
            _timer ??= time.CreateTimer(
                static self => ((Pump)self!).OnHeartbeat(), this, _exchange.Options.Heartbeat, Never);
        }
    }

    private void OnHeartbeat()
    {
        var interval = _exchange.Options.Heartbeat;
        var left = interval - _exchange.Host.Time.GetElapsedTime(Volatile.Read(ref _lastSent));
        var isSilent = left < Lookout.Interval;
        _timer?.Change(isSilent ? interval : left, Never);
        if (isSilent)
        {
            using (_outbox.Gate.Enter())
            {
                _isHeartbeatDue = _isAsked;
            }

            Serve(isOnOwnFlow: true);
        }
    }

    // A map's own input ends at shutdown, and it gets a moment to close what it has made of that.
    private void OnShutdown()
    {
        if (_source.IsSecondHand)
        {
            _timer = _exchange.Host.Time.CreateTimer(
                static self => ((Pump)self!).End(OutcomeKind.ClientGone), this, Grace, Never);
        }
        else
        {
            _owesReconnect = _hasHeartbeats && ShutdownRules.AsksForReconnect(_source.Traits, _exchange);
            End(OutcomeKind.Stopped);
        }
    }
}
