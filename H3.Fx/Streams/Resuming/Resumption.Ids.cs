namespace H3.Fx;

// Names each event, as briefly as the map allows.
internal sealed partial class Resumption
{
    /// <summary>The id for an event, once the map has been asked for its next.</summary>
    /// <param name="made">The event.</param>
    /// <param name="hasEnded">Whether the map has ended.</param>
    public string? IdOf(in MadeEvent made, bool hasEnded)
    {
        lock (_gate)
        {
            if (made.Position is not { } position || (_shape.IsUnknown ? _history.Origin : made.Base) is not { } start)
            {
                return null;
            }

            IsTimed |= made.IsTimed;
            if (IsTimed && hasEnded && _input == Input.Idle && !IsOfTopic)
            {
                // The client has had all that there will ever be.
                return $"{new ResumeId(Position!, int.MaxValue, Position)}";
            }

            if (IsTimed && _shape.IsUnknown)
            {
                return $"{ByCount(made, position, start)}";
            }

            // A known map that makes one event of a group has given all that it held.
            if (_shape is { MayHold: true, MaySplit: false })
            {
                _history.Base = position;
                return IsOfTopic ? position : $"{new ResumeId(position, 0, position)}";
            }

            var isLast = made is { IsAnswer: true, IsTimed: false } && (hasEnded || _asks > made.Asks);
            var isEnough = !IsOfTopic ? isLast && start == _runStart && !IsTimed && !_shape.MayHold
                : hasEnded || !_shape.MaySplit || (isLast && !_shape.IsUnknown);
            var sent = isLast && !IsTimed ? default(int?) : made.Count;
            return isEnough ? position : $"{ByPosition(position, sent, start, isAmidItem: !isLast)}";
        }
    }

    /// <summary>The id for the notice with which the log begins. It covers what an unknown map has put first.</summary>
    public string IdOfNotice(string position)
    {
        lock (_gate)
        {
            var id = !_awaitsNotice ? null
                : _shape.IsUnknown && _made.Count > 0 ? new(position, _made.Count, position, Check: _history.Whole)

                // A position alone would say that Skip has had its items.
                : _shape.HasSkip && After is null ? new ResumeId(position, null, position)
                : null;
            return id?.ToString() ?? position;
        }
    }

    private ResumeId ByPosition(string position, int? sent, string start, bool isAmidItem)
    {
        // A known map can only differ in the events of an item that the client has in part, or in where its groups end.
        Digest? check = _shape switch
        {
            { IsUnknown: true } when isAmidItem && position == start => _history.LastAnswer,
            { IsUnknown: true } => _history.Whole,
            { MaySplit: true } when isAmidItem => _history.LastAnswer,
            { MayHold: true } => _history.PlacesSinceBase,
            _ => null,
        };
        return new(position, sent, start, IsTimed ? ResumeMode.Timed : ResumeMode.Position, check);
    }

    // Time will not pass in the same way again, so the items at which an unknown map made its events say nothing.
    private ResumeId ByCount(in MadeEvent made, string position, string start)
    {
        if (made.Held is { Lags: false } held && HoldingStep?.Owner is { } holder && _shape.EmptiesAt(holder))
        {
            var check = _shape.SplitsAfter(holder) ? held.Arrivals.With(_history.LastAnswer)
                : _shape.IsFedOneForOne(holder) ? default(Digest?)
                : held.Arrivals;
            if (holder.Kind is not StepKind.Batches)
            {
                return new(position, held.HasEnded ? held.Events : 0, start, ResumeMode.Buffer, check, held.Taken);
            }

            if (held.Size > 0)
            {
                return new(position, held.Events, start, ResumeMode.Batch, check, held.Taken, held.Size);
            }
        }

        return new(position, made.Number, start, ResumeMode.Events, _history.Content);
    }
}
