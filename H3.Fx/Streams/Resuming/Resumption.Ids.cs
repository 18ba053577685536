namespace H3.Fx;

// Names each event, as briefly as the map allows.
internal sealed partial class Resumption
{
    /// <summary>The id for an event, once the map has been asked for its next.</summary>
    /// <param name="made">The event.</param>
    /// <param name="hasEnded">Whether the map has ended.</param>
    public string? IdOf(in MappedEvent made, bool hasEnded)
    {
        lock (_gate)
        {
            if (made.Position is not { } position || (_shape.IsUnknown ? _history.Origin : made.Base) is not { } start)
            {
                return null;
            }

            IsTimed |= made.IsTimed;
            if (IsTimed && hasEnded && _input == Input.Idle && !IsTopic)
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
                return IsTopic ? position : $"{new ResumeId(position, 0, position)}";
            }

            var isLast = made is { IsImmediate: true, IsTimed: false } && (hasEnded || _requests > made.Requests);
            var isEnough = !IsTopic ? isLast && start == _runStart && !IsTimed && !_shape.MayHold
                : hasEnded || !_shape.MaySplit || (isLast && !_shape.IsUnknown);
            var sent = isLast && !IsTimed ? default(int?) : made.Count;
            return isEnough ? position : $"{ByPosition(position, sent, start, isMidItem: !isLast)}";
        }
    }

    /// <summary>The id for the notice with which the log begins. It covers what an unknown map has put first.</summary>
    public string IdOfNotice(string position)
    {
        lock (_gate)
        {
            var id = !_awaitsNotice ? null
                : _shape.IsUnknown && _made.Count > 0 ? new(position, _made.Count, position, Check: _history.Combined)

                // A position alone would say that Skip has had its items.
                : _shape.HasSkip && After is null ? new ResumeId(position, null, position)
                : null;
            return id?.ToString() ?? position;
        }
    }

    private ResumeId ByPosition(string position, int? sent, string start, bool isMidItem)
    {
        // A known map can only differ in the events of an item that the client has in part, or in where its groups end.
        Digest? check = _shape switch
        {
            { IsUnknown: true } when isMidItem && position == start => _history.LastOutput,
            { IsUnknown: true } => _history.Combined,
            { MaySplit: true } when isMidItem => _history.LastOutput,
            { MayHold: true } => _history.PositionsSinceBase,
            _ => null,
        };
        return new(position, sent, start, IsTimed ? ResumeMode.Timed : ResumeMode.Position, check);
    }

    // Time will not pass in the same way again, so the items at which an unknown map made its events say nothing.
    private ResumeId ByCount(in MappedEvent made, string position, string start)
    {
        if (made.Buffering is { IsUnreliable: false } state && BufferingStep?.Owner is { } step
            && _shape.FlushesFully(step))
        {
            var check = _shape.SplitsAfter(step) ? state.Arrivals.With(_history.LastOutput)
                : _shape.IsFedOneForOne(step) ? default(Digest?)
                : state.Arrivals;
            if (step.Kind is not StepKind.Batches)
            {
                return new(position, state.HasEnded ? state.Events : 0, start, ResumeMode.Buffer, check, state.Taken);
            }

            if (state.Size > 0)
            {
                return new(position, state.Events, start, ResumeMode.Batch, check, state.Taken, state.Size);
            }
        }

        return new(position, made.Number, start, ResumeMode.Events, _history.Content);
    }
}
