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

    /// <summary>It may keep anything. One that splits and counts cannot start afresh either.</summary>
    Holds = Splits | Counts,
}

/// <summary>
/// Finds a map's traits. What it has made so far cannot show them, so this looks at the platform's operators. Whatever
/// it does not recognise is taken to hold items, and so is run again, which loses nothing.
/// </summary>
internal static class MapOperators
{
    /// <summary>The traits of the operators that lead from a source to a sequence.</summary>
    [UnconditionalSuppressMessage("Trimming", "IL2075", Justification = "Without its fields it is not recognised.")]
    public static MapTraits TraitsOf(object? sequence, object source)
    {
        if (sequence?.GetType() is not { } type || type.DeclaringType != typeof(AsyncEnumerable))
        {
            return sequence == source ? MapTraits.None : MapTraits.Holds;
        }

        var fields = type.GetFields(BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic);
        var own = type.Name.TrimStart('<').Split('>')[0] switch
        {
            "Where" or "Select" or "OfType" or "Cast" => MapTraits.None,
            "SelectMany" => MapTraits.Splits,
            "Prepend" or "Skip" or "SkipWhile" or "Take" or "TakeWhile" or "Distinct" or "DistinctBy" or "Index" =>
                MapTraits.Counts,
            _ => MapTraits.Holds,
        };
        return own | (fields.Any(TakesIndex) ? MapTraits.Counts : MapTraits.None)
            | TraitsOf(Array.Find(fields, field => field.Name == "<>3__source")?.GetValue(sequence), source);
    }

    private static bool TakesIndex(FieldInfo field) => field.Name is "selector" or "collectionSelector" or "predicate"
        && field.FieldType.GenericTypeArguments is [_, var second, _, ..] && second == typeof(int);
}
