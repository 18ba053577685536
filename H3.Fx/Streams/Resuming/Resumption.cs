using System.Runtime.CompilerServices;

namespace H3.Fx;

/// <summary>
/// Makes one response resume exactly through its maps. It watches the items that go in and the events that come out,
/// and names each event by both. For a client that comes back, the maps run again from where the id says, and what they
/// make is dropped up to that event.
/// </summary>
internal sealed class Resumption
{
    // A client that is sent nothing would otherwise fall out of the replay window, and be told that it missed events.
    private const int MaxUnanswered = 100;

    private static readonly AsyncLocal<bool> Mapping = new();

    private readonly Lock _gate = new();
    private readonly TaskCompletionSource _caughtUp = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly Exchange _exchange;
    private readonly MapHistory _history;
    private readonly string? _runStart;
    private readonly int? _replay;
    private ResumeId? _seen;
    private ResumeId? _unchecked;
    private string? _position;
    private (string? Position, int Count) _made;
    private Input _input;
    private long _asks;
    private int _unanswered;
    private bool _isTimed;

    private Resumption(Exchange exchange, ResumeId? seen, string? after, string? runStart, int? replay)
    {
        (_exchange, _seen, After, _position, _runStart, _replay) = (exchange, seen, after, after, runStart, replay);
        (_unchecked, _isTimed) = (replay is null || seen?.Checksum is null ? null : seen, seen?.IsTimed is true);
        _history = new(after, replay, isGuess: _unchecked is not null);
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

    /// <summary>Whether the caller is part of a map over a log.</summary>
    public static bool IsMapping { get => Mapping.Value; set => Mapping.Value = value; }

    /// <summary>The id after which the log is to be read, or null for a topic's new client.</summary>
    public string? After { get; }

    /// <summary>Whether the events that are dropped must be written all the same, for <see cref="Check"/>.</summary>
    public bool IsChecking => _unchecked is not null;

    /// <summary>A position alone means that the map starts afresh there, as after a snapshot.</summary>
    public static Resumption OfTopic(Exchange exchange, ResumeId? seen, int replay) =>
        new(exchange, seen?.Base is null ? null : seen, seen?.Base ?? seen?.Position, null, replay);

    public static Resumption OfRun(Exchange exchange, ResumeId? seen, string start) =>
        new(exchange, seen, seen?.Base ?? start, start, null);

    /// <summary>The client is about to be reset, so nothing that the map makes before that is a repeat.</summary>
    public void StartAfresh() => (_seen, _unchecked) = (null, null);

    /// <summary>Notes what a map has made of its items, before any is read.</summary>
    public IAsyncEnumerable<T> NoteMap<T>(object items, IAsyncEnumerable<T> mapped)
    {
        lock (_gate)
        {
            _history.Traits |= MapOperators.TraitsOf(mapped, items);
            return mapped;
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
            _made = (position, _made.Position == position ? _made.Count + 1 : 1);
            var isTimed = _input == Input.Awaited || (frame.Position is not null && position != _position);
            var made = new Made(
                position, _made.Count, _asks, _input == Input.Given, isTimed, _history.IsGuess, _history.Base);
            return position is not null && IsSeen(position) ? null : made;
        }
    }

    /// <summary>Notes the bytes of that event, up to its id.</summary>
    public void NoteBytes(ReadOnlySpan<byte> bytes)
    {
        lock (_gate)
        {
            _history.NoteEvent(_made.Position, bytes);
        }
    }

    /// <summary>
    /// Call it before anything is sent. Gives a reset if the map has not made the client's last event again, since it
    /// then holds something other than it did.
    /// </summary>
    public byte[]? Check()
    {
        lock (_gate)
        {
            (var seen, _unchecked) = (_unchecked, null);
            return seen is null || HasRepeated(seen)
                ? null
                : SseFields.Frame(TopicEntry.ResetEvent, "expired", seen.Position);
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
            // Time will not pass in the same way again. What it has brought out of a map is all that the map held.
            _isTimed |= made.IsTimed;
            if (made.IsTimed && !isFollowed)
            {
                _history.StartAfter(position);
                return _runStart is null ? position : $"{new ResumeId(position, 0, position)}";
            }

            var isLast = made.IsAnswer && (hasEnded || _asks > made.Asks);
            var isEnough = _runStart is not null ? isLast && start == _runStart
                : hasEnded || !_history.Traits.HasFlag(MapTraits.Splits) || (isLast && !_history.MayHold);
            var sent = isLast && !_isTimed ? default(int?) : made.Count;
            return isEnough ? position : IdOf(position, sent, start, made.IsGuess);
        }
    }

    private string IdOf(string position, int? sent, string start, bool isGuess) =>
        $"{new ResumeId(position, sent, start, _isTimed, isGuess && !_isTimed ? _history.ChecksumSince(start) : null)}";

    private bool HasRepeated(ResumeId seen) => seen.Checksum == _history.ChecksumSince(seen.Base!);

    private bool IsSeen(string position)
    {
        if (_seen is not { } seen)
        {
            return false;
        }

        var ahead = ResumeId.Order(position) - ResumeId.Order(seen.Position);
        if (ahead == 0 && _made.Count >= seen.Sent)
        {
            _caughtUp.TrySetResult();
        }

        return ahead < 0 || (ahead == 0 && (seen.Sent is { } sent ? _made.Count <= sent : _input == Input.Given));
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
            catchingUp = _seen is { IsTimed: true, Sent: > 0 } && _seen.Position == _position ? _caughtUp.Task : null;

            // A reset goes with whatever is sent next, and must not wait for the map's next event.
            var patience = _unchecked is { } seen && !HasRepeated(seen) ? 0 : MaxUnanswered;
            if (_replay is not { } kept || _seen is not null || _unanswered <= Math.Min(patience, kept / 4))
            {
                return null;
            }

            _unanswered = 0;
            return _history.MayHold ? IdOf(_position!, null, _history.Base!, _history.IsGuess) : _position;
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
                _history.StartAfter(position);
                _unchecked = null;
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
    /// <param name="IsGuess">Whether it may have held something from before the base.</param>
    /// <param name="Base">Where it would have to start again.</param>
    public readonly record struct Made(
        string? Position, int Count, long Asks, bool IsAnswer, bool IsTimed, bool IsGuess, string? Base);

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

            // The map may have changed since, and then never catch up.
            var request = owner._exchange;
            await (catchingUp?.WaitAsync(request.Options.Heartbeat, request.Host.Time, token) ?? Task.CompletedTask)
                .Quietly();
            var isMore = false;
            try
            {
                isMore = await items.MoveNextAsync();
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
