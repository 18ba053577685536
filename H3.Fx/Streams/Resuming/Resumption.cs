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
    private readonly TaskCompletionSource _replayed = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly TimeProvider _time;
    private readonly string? _runStart;
    private readonly int? _replay;
    private MapHistory _history;
    private TimeSpan _patience = Patience;
    private Repeats _repeats;
    private string? _position;
    private (string? Position, int Count, bool IsTimed) _made;
    private Input _input;
    private long _asks;
    private int _unanswered;
    private (bool HasOwn, bool HasOther, bool IsLastOther) _merged;

    private Resumption(TimeProvider time, ResumeId? seen, string? after, string? runStart, int? replay)
    {
        (_time, Seen, After, _position, _runStart, _replay) = (time, seen, after, after, runStart, replay);
        (_history, IsTimed) = (new(after, IsOfTopic), seen?.IsTimed is true);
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

    /// <summary>The client's last id, until the map has gone past it.</summary>
    public ResumeId? Seen { get; private set; }

    /// <summary>Completes when the map has been given all that it had then.</summary>
    public Task Replayed => Seen is null && !IsTrial ? Task.CompletedTask : _replayed.Task;

    /// <summary>The reads of the map's last <c>Batch</c> or <c>Through</c>, if it has one.</summary>
    public PendingRead? Holder { get; set; }

    public bool IsOfTopic => _runStart is null;

    /// <summary>Whether the map cannot be given what it had before, so that a topic's client must be reset.</summary>
    public bool HasMissedItems { get; private set; }

    /// <summary>Whether the map has acted as time passed.</summary>
    public bool IsTimed { get; private set; }

    /// <summary>Whether an Rx pipeline has gone on after the end of its items, which a buffer does not.</summary>
    public bool IsLate { get; private set; }

    public bool IsTrial => Last is not null;

    /// <summary>The item at which a trial ends.</summary>
    private string? Last { get; init; }

    private bool IsAtLast => IsTrial && (HasMissedItems || ResumeId.Order(_position!) >= ResumeId.Order(Last!));

    /// <summary>A position alone means that the map starts afresh there, as after a snapshot.</summary>
    public static Resumption OfTopic(Exchange exchange, ResumeId? seen, int replay) =>
        new(exchange.Host.Time, seen?.Base is null ? null : seen, seen?.Base ?? seen?.Position, null, replay);

    public static Resumption OfRun(Exchange exchange, ResumeId? seen, string start) =>
        new(exchange.Host.Time, seen, seen?.Base ?? start, start, null);

    /// <summary>A run of the map from its origin up to the client's last id.</summary>
    public Resumption NewTrial() => new(_time, null, Seen!.Whole!.Origin, _runStart, null) { Last = Seen.Position };

    /// <summary>Takes the trial's result.</summary>
    public void Decide(Repeats repeats, TimeSpan took)
    {
        (_repeats, HasMissedItems) = (repeats, repeats == Repeats.Unknown);
        if (repeats is Repeats.Events or Repeats.Taken && Seen!.Whole is var (origin, events, _))
        {
            (After, _position, _history, _patience) = (origin, origin, new(origin, IsOfTopic), Patience + took);
            (_history.Base, _history.Total) = (Seen.Base, repeats == Repeats.Taken ? events : 0);
        }
    }

    /// <summary>Whether what an operator has read is to be dropped, since it has passed that on before.</summary>
    public bool HasPassed(PendingRead read)
    {
        lock (_gate)
        {
            var left = read == Holder && _repeats == Repeats.Taken ? Seen?.Whole!.Taken - read.Taken : null;
            if (left <= 1)
            {
                _caughtUp.TrySetResult();
            }

            return left > 0;
        }
    }

    /// <summary>The client is about to be reset, so nothing that the map makes before that is a repeat.</summary>
    public void StartAfresh() => (Seen, HasMissedItems) = (null, true);

    /// <summary>Notes what a map has made of its items, before any is read. The last map comes first.</summary>
    public IAsyncEnumerable<T> NoteMap<T>(object items, IAsyncEnumerable<T> mapped)
    {
        lock (_gate)
        {
            _history.Traits = MapOperators.Combine(MapOperators.TraitsOf(mapped, items), _history.Traits);
            return mapped;
        }
    }

    /// <summary>An operator has acted as time passed, although no event may come of that yet.</summary>
    public void NoteTimed(bool isLate)
    {
        lock (_gate)
        {
            (IsTimed, IsLate) = (true, IsLate || isLate);
        }
    }

    /// <summary>A merge passes on what has come of the log's items, or else something from another source.</summary>
    public void NoteMerged(bool isOfLog)
    {
        lock (_gate)
        {
            _merged = (_merged.HasOwn || isOfLog, _merged.HasOther || !isOfLog, !isOfLog);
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
            (var merged, _merged) = (_merged, (false, false, _merged.IsLastOther));
            if (merged is { HasOwn: false, IsLastOther: true })
            {
                return default(Made) with { Position = position, IsMergedIn = true };
            }

            var isTimed = _input == Input.Awaited || (frame.Position is not null && position != _position)
                || (merged.HasOther && _history.MayHold);
            if (_made.IsTimed && _made.Position != position && _history.SplitsGroups)
            {
                // Only the next batch shows that the last has given all its events.
                _history.Base = _made.Position;
            }

            _made = (position, _made.Position == position ? _made.Count + 1 : 1, isTimed);
            var isSeen = position is not null && IsSeen(position);
            _history.Total += isSeen && _repeats == Repeats.Taken ? 0 : 1;
            return isSeen ? null : new(
                position, _made.Count, _asks, _input == Input.Given, isTimed, _history.Base, Holder?.Used ?? 0);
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
            IsTimed |= made.IsTimed;
            var whole = IsTimed && _history.IsUnknown
                ? new MapTotals(_history.Origin!, _history.Total, made.Taken)
                : null;
            if (IsTimed && hasEnded && _input == Input.Idle && !IsOfTopic)
            {
                // The client has had all that there will ever be.
                return $"{new ResumeId(_position!, int.MaxValue, _position)}";
            }

            isFollowed &= made.Taken == (Holder?.Used ?? 0);
            var isLast = made is { IsAnswer: true, IsTimed: false } && (hasEnded || _asks > made.Asks);
            if (made.IsTimed ? !isFollowed && !_history.SplitsGroups : isLast && whole is not null)
            {
                (_history.Base, _made.Count) = (position, 0);
                return IsOfTopic && whole is null ? position : $"{new ResumeId(position, 0, position, Whole: whole)}";
            }

            var isEnough = !IsOfTopic ? isLast && start == _runStart && !IsTimed
                : hasEnded || !_history.Traits.HasFlag(MapTraits.Splits) || (isLast && !_history.IsUnknown);
            var sent = isLast && !IsTimed ? default(int?) : made.Count;
            return isEnough ? position : $"{new ResumeId(position, sent, start, IsTimed, whole)}";
        }
    }

    private bool IsSeen(string position)
    {
        if (Seen is not { } seen)
        {
            return false;
        }

        if (_repeats == Repeats.Taken)
        {
            // What the map puts first.
            return !(Holder?.Taken >= seen.Whole!.Taken);
        }

        var ahead = ResumeId.Order(position) - ResumeId.Order(seen.Position);
        var beyond = _repeats == Repeats.Events ? _history.Total + 1 - seen.Whole!.Events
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

            (_input, _asks) = (Input.Awaited, _asks + 1);
            var isThere = Seen is not null && ResumeId.Order(_position ?? "") >= ResumeId.Order(Seen.Position);
            if (isThere)
            {
                _replayed.TrySetResult();
            }

            // A timed map must give up what it holds of the items that were seen, before later ones join them.
            var mustWait = _repeats switch
            {
                Repeats.Events => true,
                Repeats.Taken => Seen?.Whole!.Taken > 0,
                _ => Seen is { IsTimed: true, Sent: > 0 },
            };
            catchingUp = isThere && mustWait ? _caughtUp.Task : null;
            if (_replay is not { } kept || Seen is not null || _unanswered <= Math.Min(MaxUnanswered, kept / 4)
                || (IsTimed && _history.IsUnknown))
            {
                return null;
            }

            _unanswered = 0;
            return _history.MayHold ? $"{new ResumeId(_position!, null, _history.Base, IsTimed)}" : _position;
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

            _position = position;
            if (Seen is not null
                && (frame.Notice is not null || ResumeId.Order(position) > ResumeId.Order(Seen.Position)))
            {
                Seen = null;
                _replayed.TrySetResult();
            }
        }
    }

    /// <summary>An event, and how things stood when it came out.</summary>
    /// <param name="Position">The last item that had been taken.</param>
    /// <param name="Count">Which event it is since then.</param>
    /// <param name="Asks">How often the map had asked for an item.</param>
    /// <param name="IsAnswer">Whether the map made it before it asked for more.</param>
    /// <param name="IsTimed">Whether it made it while it waited for more.</param>
    /// <param name="Base">Where it would have to start again.</param>
    /// <param name="Taken">How many items its last <c>Batch</c> or <c>Through</c> had taken.</param>
    public readonly record struct Made(
        string? Position, int Count, long Asks, bool IsAnswer, bool IsTimed, string? Base, long Taken)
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

            var isMore = false;
            try
            {
                isMore = !owner.IsAtLast && await items.MoveNextAsync();
                Current = isMore ? items.Current : default;
                if (isMore && catchingUp is not null)
                {
                    await catchingUp.WaitAsync(owner._patience, owner._time, token).Quietly();
                }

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
