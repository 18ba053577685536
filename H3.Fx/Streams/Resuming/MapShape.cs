using static H3.Fx.StepKind;

namespace H3.Fx;

/// <summary>The operators between a log and its events, and what they imply for resuming.</summary>
internal sealed class MapShape
{
    private readonly List<MapStep> _steps = [];

    /// <summary>Whether it may make several events of an item.</summary>
    public bool MaySplit { get; private set; }

    /// <summary>Whether it may hold items back. If it is known, it holds none once it has made an event.</summary>
    public bool MayHold { get; private set; }

    /// <summary>Whether it can only be started again where it began.</summary>
    public bool IsUnknown { get; private set; }

    /// <summary>Whether its lambdas have variables, by which it may yet become unknown.</summary>
    public bool HasState { get; private set; }

    public bool HasSkip => !IsUnknown && _steps.Exists(step => step.Kind is Skips);

    public bool SplitsGroups => MayHold && MaySplit && !IsUnknown;

    /// <summary>Maps are set up as they are first read, so the last one comes first.</summary>
    public void AddMap(object items, object mapped)
    {
        _steps.InsertRange(0, MapOperators.StepsOf(mapped, items));
        Summarise();
    }

    /// <summary>A known map goes on after the client's last event, where <c>Skip</c> would lose it an item.</summary>
    public void DisableSkips() =>
        _steps.FindAll(step => !IsUnknown && step.Kind is Skips).ForEach(MapOperators.DisableSkip);

    /// <summary>An Rx pipeline is built only when it is run.</summary>
    public void AddPipeline(MapStep step)
    {
        if (IndexOf(step.Sequence) is >= 0 and var index)
        {
            _steps[index] = step;
        }
    }

    /// <summary>Checks whether a lambda's captured state has changed, which makes its step unknown.</summary>
    public void CheckState()
    {
        foreach (var step in _steps)
        {
            if (step.State?.Check() is true)
            {
                Summarise();
            }
        }
    }

    /// <summary>Whether what a merge brings from other sources has no bearing on the log's own events.</summary>
    public bool IsIndependentMerge(IMapOperator merge) => Around(merge) is (_, _, var after)
        && after.All(kind => kind is Changes or Filters or Splits or Merges or Prepends or Appends or Skips or Ends
            || (kind is Chunks or Batches && !IsUnknown));

    /// <summary>Whether an operator holds nothing at its events, and neither does anything after it.</summary>
    public bool FlushesFully(IMapOperator step) => Around(step) is (_, (Batches or Buffers) and var own, var after)
        && after.All(kind => kind is Changes or Filters or Merges or Prepends or Appends
            || (own, kind) is (Batches, Splits));

    public bool SplitsAfter(IMapOperator step) => Around(step) is (_, _, var after) && after.Contains(Splits);

    /// <summary>Whether an operator is sure to be given one item for each of the log's, in order.</summary>
    public bool IsFedOneForOne(IMapOperator step) =>
        Around(step) is (var before, _, _) && before.All(kind => kind is Changes or Delays);

    private (IEnumerable<StepKind> Before, StepKind Own, IEnumerable<StepKind> After)? Around(IMapOperator step)
    {
        var (kinds, index) = (_steps.Select(one => one.Kind), IndexOf(step));
        return index < 0 ? null : (kinds.Take(index), _steps[index].Kind, kinds.Skip(index + 1));
    }

    private int IndexOf(object? step) => _steps.FindIndex(one => one.Sequence == step);

    private void Summarise()
    {
        var (splits, holds, isTimed, isUnrepeatable) = (false, false, false, false);
        foreach (var kind in _steps.Select(step => step.Kind))
        {
            // A group cannot start afresh amid an item. Nor can it be made again, if time has chosen its parts.
            var groups = kind is Chunks or Batches;
            IsUnknown |= kind is Unknown or Appends or Buffers or Delays
                || (splits && groups) || (isUnrepeatable && kind is Splits);
            isUnrepeatable |= isTimed && groups;
            isTimed |= kind is Merges or Batches;
            (splits, holds) = (splits || kind is Splits, holds || groups);
        }

        // These apply to each connection, which may begin amid an item or a group.
        IsUnknown |= (splits || holds) && _steps.Exists(step => step.Kind is Prepends or Skips or Ends);
        HasState = _steps.Exists(step => step.State is not null);
        (MaySplit, MayHold) = (splits || IsUnknown, holds || IsUnknown);
    }
}
