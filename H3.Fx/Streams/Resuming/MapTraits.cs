using System.Diagnostics.CodeAnalysis;
using System.Reflection;

namespace H3.Fx;

/// <summary>What a map may do besides dropping and changing items.</summary>
[Flags]
internal enum MapTraits
{
    None = 0,

    /// <summary>It makes several events of an item.</summary>
    Splits = 1,

    /// <summary>It goes by where its connection began, as an index does.</summary>
    Counts = 2,

    /// <summary>It holds items back. With no other trait, it holds none once it has made an event.</summary>
    Groups = 4,

    /// <summary>It may keep anything, for any time.</summary>
    Unknown = Splits | Counts | Groups,
}

/// <summary>One of our own operators.</summary>
internal interface IMapOperator
{
    MapTraits Traits { get; }

    IEnumerable<object> Sources { get; }
}

/// <summary>
/// Finds a map's traits. What it has made so far cannot show them, so this looks at its operators. Whatever it does not
/// recognise is run again from its start, which loses nothing.
/// </summary>
internal static class MapOperators
{
    /// <summary>The traits of the operators that lead from a source to a sequence.</summary>
    [UnconditionalSuppressMessage("Trimming", "IL2075", Justification = "Without its fields it is not recognised.")]
    public static MapTraits TraitsOf(object? sequence, object source)
    {
        if (sequence is IMapOperator ours)
        {
            // Only one of its sources can lead there, and the others are unknown.
            return Combine(ours.Sources.Min(inner => TraitsOf(inner, source)), ours.Traits);
        }

        if (sequence?.GetType() is not { } type || type.DeclaringType != typeof(AsyncEnumerable))
        {
            return sequence == source ? MapTraits.None : MapTraits.Unknown;
        }

        var fields = type.GetFields(BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic);
        var own = type.Name.TrimStart('<').Split('>')[0] switch
        {
            "Where" or "Select" or "OfType" or "Cast" => MapTraits.None,
            "SelectMany" => MapTraits.Splits,
            "Chunk" => MapTraits.Groups,
            "Prepend" or "Skip" or "SkipWhile" or "Take" or "TakeWhile" or "Distinct" or "DistinctBy" or "Index" =>
                MapTraits.Counts,
            _ => MapTraits.Unknown,
        };
        return Combine(
            TraitsOf(Array.Find(fields, field => field.Name == "<>3__source")?.GetValue(sequence), source),
            fields.Any(TakesIndex) ? Combine(own, MapTraits.Counts) : own);
    }

    /// <summary>A count cannot start afresh amid an item or a group, nor a group amid an item.</summary>
    public static MapTraits Combine(MapTraits first, MapTraits then) => (first | then) switch
    {
        _ when first.HasFlag(MapTraits.Splits) && then.HasFlag(MapTraits.Groups) => MapTraits.Unknown,
        not MapTraits.Counts and var both when both.HasFlag(MapTraits.Counts) => MapTraits.Unknown,
        var both => both,
    };

    private static bool TakesIndex(FieldInfo field) => field.Name is "selector" or "collectionSelector" or "predicate"
        && field.FieldType.GenericTypeArguments is [_, var second, _, ..] && second == typeof(int);
}
