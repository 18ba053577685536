using System.Reactive.Linq;
using System.Reflection;

namespace H3.Fx;

/// <summary>
/// Knows the operators of LINQ and Rx by the names and fields of their classes, since neither says what a sequence is
/// made of. Whatever it does not recognise is unknown, and is run again and checked, which loses nothing.
/// </summary>
internal static class MapOperators
{
    /// <summary>The steps from a source to a sequence. An unknown one may hide those before it.</summary>
    public static List<MapStep> StepsOf(object? sequence, object source)
    {
        if (sequence == source)
        {
            return [];
        }

        if (sequence is IMapOperator ours)
        {
            // Only one of its sources can lead there.
            var before = ours.Sources.Select(inner => StepsOf(inner, source))
                .MinBy(steps => steps is [{ Sequence: null }, ..]);
            return [.. before!, new(ours, ours.Kind)];
        }

        if (sequence?.GetType().DeclaringType != typeof(AsyncEnumerable))
        {
            return [new(null, StepKind.Unknown)];
        }

        var fields = FieldsOf(sequence!);
        var lambdas = fields.Values.OfType<Delegate>().ToList();
        var kind = sequence!.GetType().Name.TrimStart('<').Split('>')[0] switch
        {
            _ when fields.Any(TakesIndex) => StepKind.Unknown,
            "Select" or "Cast" => StepKind.Changes,
            "Where" or "OfType" => StepKind.Filters,
            "SelectMany" => StepKind.Splits,
            "Prepend" => StepKind.Prepends,
            "Append" => StepKind.Appends,
            "Skip" when CountOf(sequence) is not null => StepKind.Skips,
            "Take" or "TakeWhile" => StepKind.Ends,
            "Chunk" => StepKind.Chunks,
            _ => StepKind.Unknown,
        };
        var inner = fields.GetValueOrDefault("<>3__source");
        return [.. StepsOf(inner, source), new(sequence, kind, CapturedState.Of(lambdas))];
    }

    /// <summary>The step that an Rx pipeline is as a whole.</summary>
    public static MapStep StepOf(IMapOperator through, object input, object? output)
    {
        var (kinds, lambdas) = (new List<StepKind>(), new List<Delegate>());
        while (output != input)
        {
            if (output?.GetType().Assembly != typeof(Observable).Assembly)
            {
                return new(through, StepKind.Unknown);
            }

            var fields = FieldsOf(output!);
            kinds.Add(RxKindOf(output!.GetType()));
            lambdas.AddRange(fields.Values.OfType<Delegate>());
            output = fields.GetValueOrDefault("_source");
        }

        var others = kinds.FindAll(kind => kind is not (StepKind.Changes or StepKind.Filters));
        var whole = others is [StepKind.Buffers] ? StepKind.Buffers
            : kinds.TrueForAll(kind => kind is StepKind.Changes or StepKind.Delays) ? StepKind.Delays
            : StepKind.Unknown;
        return new(through, whole, CapturedState.Of(lambdas));
    }

    /// <summary>Has a <c>Skip</c> that has not yet begun drop nothing.</summary>
    public static void DisableSkip(MapStep skip) => CountOf(skip.Sequence!)!.SetValue(skip.Sequence, 0);

    private static FieldInfo? CountOf(object skip) => InstanceFields.Named(skip.GetType(), "<>3__count");

    private static StepKind RxKindOf(Type type) => (type.DeclaringType?.Name ?? "", type.Name) switch
    {
        ("Select`2", "Selector") or ("Do`1", _) or ("", "Cast`2" or "Timestamp`1") => StepKind.Changes,
        ("Where`1", "Predicate") or ("", "OfType`2") => StepKind.Filters,
        ("Buffer`1", "TimeHopping" or "Ferry") or ("", "Sample`1" or "Throttle`1") => StepKind.Buffers,
        ("Delay`1", "Relative") => StepKind.Delays,
        _ => StepKind.Unknown,
    };

    private static bool TakesIndex(KeyValuePair<string, object?> field) =>
        field is { Key: "<>3__selector" or "<>3__collectionSelector" or "<>3__predicate", Value: { } lambda }
        && lambda.GetType().GenericTypeArguments is [_, var second, _, ..] && second == typeof(int);

    // Rx's Delay keeps its source in a protected field of its base class.
    private static Dictionary<string, object?> FieldsOf(object sequence) => InstanceFields.Of(sequence.GetType())
        .Where(field => !field.FieldType.IsValueType && (!field.IsPrivate || field.DeclaringType == sequence.GetType()))
        .ToDictionary(field => field.Name, field => field.GetValue(sequence));
}
