namespace H3.Fx;

/// <summary>
/// One run of a response's maps over a log. It watches the items that go in and the events that come out, and names
/// each event by both. For a client that comes back, the maps run again from where the id says, in a
/// <see cref="Fx.Replay"/>.
/// </summary>
internal sealed partial class Resumption
{
    // A client that is sent nothing would otherwise fall out of the replay window, and be told that it missed events.
    private const int MaxItemsWithoutEvent = 100;

    private static readonly AsyncLocal<Resumption?> Ambient = new();

    private readonly Lock _gate = new();
    private readonly MapShape _shape = new();
    private readonly MapHistory _history;
    private readonly string? _runStart;
    private readonly int? _replayWindow;
    private (string? Position, int Count) _made;
    private Input _input;
    private long _requests;
    private bool _awaitsNotice;
    private int _itemsWithoutEvent;
    private (bool HasOwn, bool IsLastOther) _merged;

    private Resumption(TimeProvider time, ResumeId? seen, string? after, string? runStart, int? replayWindow)
    {
        (Time, After, Position, _runStart, _replayWindow) = (time, after, after, runStart, replayWindow);
        (_history, Replay) = (new(after, _shape, IsTopic), seen is null ? null : new(seen));
        IsTimed = seen is { Mode: not ResumeMode.Position };
    }

    private enum Input
    {
        /// <summary>The map has no item in hand: it has yet to ask, or has been told of the end.</summary>
        Idle,

        /// <summary>It has been given an item, and has not asked for the next.</summary>
        Given,

        /// <summary>It is waiting for an item.</summary>
        Awaited,
    }

    /// <summary>The resumption of the map that the caller runs in, if any.</summary>
    public static Resumption? Current { get => Ambient.Value; set => Ambient.Value = value; }

    public TimeProvider Time { get; }

    /// <summary>The id after which the log is to be read, or null for a topic's new client.</summary>
    public string? After { get; }

    /// <summary>The last item that the map was given.</summary>
    public string? Position { get; private set; }

    /// <summary>The replay up to the client's last event, or null once the map is past it.</summary>
    public Replay? Replay { get; private set; }

    public BufferingStep? BufferingStep { get; set; }

    /// <summary>Whether this run's events are only compared, and not sent.</summary>
    public bool IsDryRun { get; private init; }

    public bool IsTopic => _runStart is null;

    /// <summary>Whether its ids may come to need <see cref="RecordContent"/>.</summary>
    public bool NeedsDigests => !HasBegun || _shape.MayHold || _shape.MaySplit || _shape.HasState;

    /// <summary>Whether the log has been read, so that every map is set up.</summary>
    public bool HasBegun => _requests > 0;

    /// <summary>Whether the map cannot come to the client's last event, so that a topic's client is reset.</summary>
    public bool IsReset { get; private set; }

    /// <summary>Whether the map has acted as time passed.</summary>
    public bool IsTimed { get; private set; }

    public bool IsAtEndOfDryRun => IsDryRun && Replay is not { InputReplayed.IsCompleted: false };

    /// <summary>A position alone means that the map starts afresh there, as after a snapshot.</summary>
    public static Resumption OfTopic(Exchange exchange, ResumeId? seen, int replayWindow) =>
        new(exchange.Host.Time, seen?.Base is null ? null : seen, seen?.Base ?? seen?.Position, null, replayWindow);

    public static Resumption OfRun(Exchange exchange, ResumeId? seen, string start) =>
        new(exchange.Host.Time, seen, seen?.Base ?? start, start, null);

    /// <summary>Another run of the map, up to the client's last event.</summary>
    public Resumption ForDryRun() => new(Time, Replay!.Seen, After, _runStart, null) { IsDryRun = true };

    /// <summary>Another run of a topic's map, from after the client's last item.</summary>
    public Resumption Reset(ResumeId seen) => new(Time, null, seen.Position, null, _replayWindow) { IsReset = true };

    /// <summary>The log begins with a reset or a position, so nothing that the map makes is a repeat.</summary>
    public void StartAfresh()
    {
        (IsReset, _awaitsNotice) = (true, true);
        EndReplay();
    }

    /// <summary>Whether the repeats so far, if any are due, are all that the client has.</summary>
    public bool IsExactSoFar() => Replay?.WasExact(_history) ?? true;

    public void EndReplay()
    {
        Replay?.End();
        Replay = null;
    }

    /// <summary>Records what a map has made of its items, before any is read.</summary>
    public IAsyncEnumerable<T> AddMap<T>(object items, IAsyncEnumerable<T> mapped)
    {
        lock (_gate)
        {
            _shape.AddMap(items, mapped);
            if (IsTopic && After is not null && Replay is null)
            {
                _shape.DisableSkips();
            }

            return mapped;
        }
    }

    /// <inheritdoc cref="MapShape.AddPipeline"/>
    public void AddPipeline(MapStep step)
    {
        lock (_gate)
        {
            _shape.AddPipeline(step);
        }
    }

    /// <summary>An operator has acted as time passed, although no event may come of that yet.</summary>
    public void MarkTimed()
    {
        lock (_gate)
        {
            IsTimed = true;
        }
    }

    /// <summary>A merge passes on what has come of the log's items, or else something from another source.</summary>
    public void OnMerged(IMapOperator merge, bool readsLog)
    {
        lock (_gate)
        {
            if (_shape.IsIndependentMerge(merge))
            {
                _merged = (_merged.HasOwn || readsLog, !readsLog);
            }
            else
            {
                IsTimed |= !readsLog;
            }
        }
    }

    /// <summary>The map asks for an item. Gives the id to tell a client that has long had none, if any.</summary>
    public string? OnItemRequested()
    {
        lock (_gate)
        {
            _shape.CheckState();
            if (_input == Input.Given)
            {
                _itemsWithoutEvent = _made.Position == Position ? 0 : _itemsWithoutEvent + 1;
                if (_itemsWithoutEvent == 0)
                {
                    _history.OnItemProcessed(Position!);
                }
            }

            (_input, _requests) = (Input.Awaited, _requests + 1);
            var isReplaying = Replay is { InputReplayed.IsCompleted: false };
            Replay?.OnItemRequested(Position);
            if (_replayWindow is not { } replayWindow || isReplaying
                || _itemsWithoutEvent <= Math.Min(MaxItemsWithoutEvent, replayWindow / 4)
                || (IsTimed && _shape.IsUnknown))
            {
                return null;
            }

            _itemsWithoutEvent = 0;
            return _shape.MayHold ? $"{ByPosition(Position!, null, _history.Base!, isMidItem: false)}" : Position;
        }
    }

    /// <summary>The map is given an item or a notice, or with null the end.</summary>
    public void OnItemRead<T>(Frame<T>? item)
    {
        lock (_gate)
        {
            _input = item is { Notice: null } ? Input.Given : Input.Idle;
            if (item is not { Position: { } position } frame)
            {
                return;
            }

            Position = position;
            if (frame.Notice is null)
            {
                _history.RecordItem(position);
            }
            else
            {
                _history.RecordNotice(position);
                (IsReset, _awaitsNotice) = (true, false);
                EndReplay();
            }
        }
    }

    /// <summary>Records an event that has come out of the last map.</summary>
    public MappedEvent RecordEvent<T>(in Frame<T> frame)
    {
        lock (_gate)
        {
            _shape.CheckState();

            // An id would let a client that has missed the notice go on as if there had been none.
            var position = frame.Position ?? (_awaitsNotice ? null : _history.Origin);
            (var merged, _merged) = (_merged, (false, _merged.IsLastOther));
            if (merged is { HasOwn: false, IsLastOther: true })
            {
                return new(position) { IsMergedIn = true };
            }

            var isBehind = frame.Position is not null && position != Position;
            if (_made.Position is not null && _made.Position != position && _shape.SplitsGroups)
            {
                // Only the next group shows that the last has given all its events.
                _history.Base = _made.Position;
            }

            _made = (frame.Position, _made.Position == frame.Position ? _made.Count + 1 : 1);
            _history.RecordEvent();
            BufferingStep?.RecordEvent();
            var made = new MappedEvent(position)
            {
                Count = _made.Count,
                Number = _history.Events,
                Requests = _requests,
                IsImmediate = _input == Input.Given && !isBehind,
                IsTimed = _input == Input.Awaited || isBehind,
                Base = _history.Base,
                Buffering = BufferingStep?.State,
            };
            return made with { IsRepeat = position is not null && Replay?.IsRepeat(made) is true };
        }
    }

    /// <summary>Records the bytes of that event, whether it is sent or is a repeat.</summary>
    public void RecordContent(in MappedEvent made, ReadOnlySpan<byte> bytes)
    {
        lock (_gate)
        {
            _history.RecordContent(made, bytes);
            Replay?.CheckRepeats(_history);
        }
    }
}
