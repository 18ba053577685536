using System.Runtime.CompilerServices;

namespace H3.Fx;

/// <summary>
/// Makes one response resume exactly through its maps. It watches the items that go in and the events that come out,
/// and names each event by both. For a client that comes back, the maps run again from where the id says, and what they
/// make is dropped up to that event.
/// </summary>
internal sealed class Resumption
{
    /// <summary>How long a map is given to come to the same point. It may have changed, and then never does.</summary>
    public static readonly TimeSpan Patience = TimeSpan.FromSeconds(15);

    // A client that is sent nothing would otherwise fall out of the replay window, and be told that it missed events.
    private const int MaxUnanswered = 100;

    private static readonly AsyncLocal<Resumption?> Ambient = new();

    private readonly Lock _gate = new();
    private readonly TaskCompletionSource _caughtUp = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly TimeProvider _time;
    private readonly string? _runStart;
    private readonly int? _replay;
    private MapHistory _history;
    private TimeSpan _patience = Patience;
    private ResumeId? _seen;
    private string? _position;
    private (string? Position, int Count) _made;
    private Input _input;
    private long _asks;
    private int _unanswered;
    private bool _isTimed;
    private (bool Own, bool Other) _merged;

    private Resumption(TimeProvider time, ResumeId? seen, string? after, string? runStart, int? replay)
    {
        (_time, _seen, After, _position, _runStart, _replay) = (time, seen, after, after, runStart, replay);
        (_history, _isTimed) = (new(after, IsOfTopic), seen?.IsTimed is true);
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

    /// <summary>That of the map over a log which the caller is part of.</summary>
    public static Resumption? Current { get => Ambient.Value; set => Ambient.Value = value; }

    /// <summary>The id after which the log is to be read, or null for a topic's new client.</summary>
    public string? After { get; private set; }

    /// <summary>The item that the client had come to, if the map must start before that.</summary>
    public string? Seen => _seen?.Position;

    public bool IsOfTopic => _runStart is null;

    /// <summary>Whether the map cannot be given what it had before, so that a topic's client must be reset.</summary>
    public bool HasMissedItems { get; private set; }

    /// <summary>If the id leaves open what the map held: a run of it up to there, and the events it made.</summary>
    public (Resumption UpToId, long Total)? Trial => _seen?.Whole is var (total, origin)
        ? (new(_time, null, origin, _runStart, null) { Last = _seen.Position }, total)
        : null;

    public bool IsTrial => Last is not null;

    /// <summary>The item at which a trial ends.</summary>
    private string? Last { get; init; }

    private bool IsAtLast => IsTrial && (HasMissedItems || ResumeId.Order(_position!) >= ResumeId.Order(Last!));

    /// <summary>A position alone means that the map starts afresh there, as after a snapshot.</summary>
    public static Resumption OfTopic(Exchange exchange, ResumeId? seen, int replay) =>
        new(exchange.Host.Time, seen?.Base is null ? null : seen, seen?.Base ?? seen?.Position, null, replay);

    public static Resumption OfRun(Exchange exchange, ResumeId? seen, string start) =>
        new(exchange.Host.Time, seen, seen?.Base ?? start, start, null);

    /// <summary>Takes the trial's result: whether the map had more to give, if that is known.</summary>
    public void Decide(bool? hasMore, TimeSpan took)
    {
        (_seen, HasMissedItems) = (hasMore is true ? _seen : _seen! with { Whole = null }, hasMore is null);
        if (_seen!.Whole is var (_, origin))
        {
            (After, _position, _history, _patience) = (origin, origin, new(origin, IsOfTopic), Patience + took);
        }
    }

    /// <summary>The client is about to be reset, so nothing that the map makes before that is a repeat.</summary>
    public void StartAfresh() => (_seen, HasMissedItems) = (null, true);

    /// <summary>Notes what a map has made of its items, before any is read. The last map comes first.</summary>
    public IAsyncEnumerable<T> NoteMap<T>(object items, IAsyncEnumerable<T> mapped)
    {
        lock (_gate)
        {
            _history.Traits = MapOperators.Combine(MapOperators.TraitsOf(mapped, items), _history.Traits);
            return mapped;
        }
    }

    /// <summary>A merge passes on what has come of the log's items, or else something from another source.</summary>
    public void NoteMerged(bool isOfLog)
    {
        lock (_gate)
        {
            _merged = (_merged.Own || isOfLog, !isOfLog);
        }
    }

    /// <summary>The log's items, for the first map.</summary>
    public IAsyncEnumerator<Frame<T>> Watch<T>(IAsyncEnumerator<Frame<T>> items, CancellationToken token) =>
        new Watched<T>(this, items, token);

    /// <summary>Notes an event that has come out of the last map. Gives null if the client has it already.</summary>
    public Made? Note<T>(in Frame<T> frame)
    {
        lock (_gate)
        {
            var position = frame.Position ?? After;
            (var isMergedIn, _merged.Own) = (_merged is (false, true), false);
            if (isMergedIn)
            {
                return default(Made) with { Position = position, IsMergedIn = true };
            }

            _made = (position, _made.Position == position ? _made.Count + 1 : 1);
            var isTimed = _input == Input.Awaited || (frame.Position is not null && position != _position);
            var made = new Made(position, _made.Count, _asks, _input == Input.Given, isTimed, _history.Base);
            _history.Total++;
            return position is not null && IsSeen(position) ? null : made;
        }
    }

    /// <summary>The id for an event, once the map has been asked for its next.</summary>
    /// <param name="made">The event.</param>
    /// <param name="hasEnded">Whether the map has ended.</param>
    /// <param name="isFollowed">Whether it has another event ready, with no further item.</param>
    public string? IdOf(in Made made, bool hasEnded, bool isFollowed)
    {
        if (made is not { Position: { } position, Base: { } start })
        {
            return null;
        }

        lock (_gate)
        {
            // Time will not pass in the same way again. What it has brought out of a known map is all that it held.
            _isTimed |= made.IsTimed;
            var whole = _isTimed && _history.IsUnknown ? (_history.Total, _history.Origin!) : default((long, string)?);
            if (made.IsTimed && !isFollowed)
            {
                _history.Base = position;
                return IsOfTopic && whole is null ? position : $"{new ResumeId(position, 0, position, Whole: whole)}";
            }

            var isLast = made.IsAnswer && (hasEnded || _asks > made.Asks);
            var isEnough = !IsOfTopic ? isLast && start == _runStart && whole is null
                : hasEnded || !_history.Traits.HasFlag(MapTraits.Splits) || (isLast && !_history.IsUnknown);
            var sent = isLast && !_isTimed ? default(int?) : made.Count;
            return isEnough ? position : $"{new ResumeId(position, sent, start, _isTimed, whole)}";
        }
    }

    private bool IsSeen(string position)
    {
        if (_seen is not { } seen)
        {
            return false;
        }

        var ahead = ResumeId.Order(position) - ResumeId.Order(seen.Position);
        var beyond = seen.Whole is var (total, _) ? _history.Total - total
            : ahead == 0 ? _made.Count - seen.Sent
            : null;
        if (beyond >= 0)
        {
            _caughtUp.TrySetResult();
        }

        return beyond is not null ? beyond <= 0 : ahead < 0 || (ahead == 0 && _input == Input.Given);
    }

    /// <summary>The map asks for an item. Gives the id to tell a client that has long had none, if any.</summary>
    private string? NoteAsk(out Task? catchingUp)
    {
        lock (_gate)
        {
            if (_input == Input.Given)
            {
                _unanswered = _made.Position == _position ? 0 : _unanswered + 1;
                if (_unanswered == 0)
                {
                    _history.NoteAnswered(_position!);
                }
            }

            // A timed map must give up what it holds of the items that were seen, before later ones join them.
            (_input, _asks) = (Input.Awaited, _asks + 1);
            catchingUp = _seen is { IsTimed: true, Sent: > 0 } or { Whole: not null } && Seen == _position
                ? _caughtUp.Task
                : null;
            if (_replay is not { } kept || _seen is not null || _unanswered <= Math.Min(MaxUnanswered, kept / 4)
                || (_isTimed && _history.IsUnknown))
            {
                return null;
            }

            _unanswered = 0;
            return _history.MayHold ? $"{new ResumeId(_position!, null, _history.Base, _isTimed)}" : _position;
        }
    }

    private void NoteRead<T>(Frame<T>? item)
    {
        lock (_gate)
        {
            _input = item is { Notice: null } ? Input.Given : Input.Idle;
            if (item is not { Position: { } position } frame)
            {
                return;
            }

            if (frame.Notice is null)
            {
                _history.NoteItem(position);
            }
            else
            {
                _history.NoteNotice(position);
                HasMissedItems |= IsTrial;
            }

            var isPast = frame.Notice is not null || ResumeId.Order(position) > ResumeId.Order(_seen?.Position ?? "");
            (_position, _seen) = (position, isPast ? null : _seen);
        }
    }

    /// <summary>An event, and how things stood when it came out.</summary>
    /// <param name="Position">The last item that had been taken.</param>
    /// <param name="Count">Which event it is since then.</param>
    /// <param name="Asks">How often the map had asked for an item.</param>
    /// <param name="IsAnswer">Whether the map made it before it asked for more.</param>
    /// <param name="IsTimed">Whether it made it while it waited for more.</param>
    /// <param name="Base">Where it would have to start again.</param>
    public readonly record struct Made(
        string? Position, int Count, long Asks, bool IsAnswer, bool IsTimed, string? Base)
    {
        /// <summary>Whether it comes from another source alone, which begins anew with each connection.</summary>
        public bool IsMergedIn { get; init; }
    }

    // Not an iterator, whose disposal would do nothing if a map never read it.
    private sealed class Watched<T>(Resumption owner, IAsyncEnumerator<Frame<T>> items, CancellationToken token)
        : IAsyncEnumerator<Frame<T>>
    {
        public Frame<T> Current { get; private set; }

        [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder<>))]
        public async ValueTask<bool> MoveNextAsync()
        {
            if (owner.NoteAsk(out var catchingUp) is { } id)
            {
                Current = new(default!) { Notice = SseFields.Position(id) };
                return true;
            }

            await (catchingUp?.WaitAsync(owner._patience, owner._time, token) ?? Task.CompletedTask).Quietly();
            var isMore = false;
            try
            {
                isMore = !owner.IsAtLast && await items.MoveNextAsync();
                Current = isMore ? items.Current : default;
                return isMore;
            }
            finally
            {
                owner.NoteRead(isMore ? Current : default(Frame<T>?));
            }
        }

        public ValueTask DisposeAsync() => items.DisposeAsync();
    }
}
