namespace H3.Fx;

/// <summary>
/// A map that sees rows as objects must not hide them from a filter further out, which would then let all of them
/// through. So a source remembers what its items were, and one that is no longer such fails at that filter.
/// </summary>
internal static class ItemTypes
{
    /// <summary>What the items count as, once a map has made a declared type of them.</summary>
    public static Type After(Type items, Type declared) => declared.IsAssignableFrom(items) ? items : declared;

    public static TIn As<T, TIn>(T item) =>
        item is TIn fit ? fit : item is null && default(TIn) is null ? default! : throw Mismatch(item, typeof(TIn));

    public static InvalidOperationException Mismatch(object? item, Type wanted) => new(
        $"A map of {wanted} was given {item?.GetType().ToString() ?? "null"} by a map further in. To change the type "
        + "of the items, name the new one: MapItems<T, TOut>.");
}
