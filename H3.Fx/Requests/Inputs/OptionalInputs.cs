namespace H3.Fx;

/// <summary>Makes an input of a value type optional.</summary>
public static class OptionalValueInputs
{
    /// <summary>Gives null when the input is absent or empty.</summary>
    public static Input<T?> Optional<T>(this Input<T> input) where T : struct =>
        input.Or<T?>(null, static value => value);
}

/// <summary>Makes an input of a reference type optional.</summary>
public static class OptionalReferenceInputs
{
    /// <summary>Gives null when the input is absent.</summary>
    public static Input<T?> Optional<T>(this Input<T> input) where T : class =>
        input.Or<T?>(null, static value => value);
}
