namespace H3.Fx;

/// <summary>What came of reading an input. A value converts to one that is valid.</summary>
public readonly struct ParsedInput<T>
{
    // A body with a million bad elements must not get an answer a hundred times its size.
    internal const int MaxErrorsShown = 100;

    // Nor fill the memory with them. Some are alike, and are shown once.
    internal const int MaxErrorsKept = 10 * MaxErrorsShown;

    /// <summary>A value, which counts only if there are no errors.</summary>
    public ParsedInput(T value, IReadOnlyList<InputError> errors) => (Value, Errors) = (value, errors);

    internal ParsedInput(T value, IReadOnlyList<InputError> errors, bool isAbsent) : this(value, errors) =>
        IsAbsent = isAbsent;

    /// <summary>The value, if there are no errors.</summary>
    public T Value { get; }

    /// <summary>Everything that is wrong.</summary>
    public IReadOnlyList<InputError> Errors { get => field ?? []; internal init; }

    /// <summary>Whether the request has nothing for it, so that a default may stand in.</summary>
    public bool IsAbsent { get; internal init; }

    /// <summary>Whether there are no errors.</summary>
    public bool IsValid => Errors.Count == 0;

    /// <summary>A valid value.</summary>
    public static implicit operator ParsedInput<T>(T value) => new(value, []);

    internal static ParsedInput<T> Invalid(InputSource source, string name, string message) =>
        new(default!, [InputError.At(source, name, message)]);

    internal static ParsedInput<T> Absent(InputSource source, string name) =>
        Invalid(source, name, "is required") with { IsAbsent = true };

    internal T ValueOrThrow() => IsValid ? Value : throw new HttpException(Refusal());

    internal ParsedInput<TOther> As<TOther>() => new(default!, Errors, IsAbsent);

    internal Result Refusal()
    {
        InputError[] errors = [.. Errors.Distinct().Take(MaxErrorsShown)];
        return Result.Error(400, $"The request is invalid. {string.Join("; ", errors.AsEnumerable())}.", errors);
    }
}

public sealed partial record InputDescription
{
    /// <summary>What to give for this input when it is wrong.</summary>
    /// <param name="message">What follows its name in the 400, such as "must be positive".</param>
    public ParsedInput<T> Invalid<T>(string message) => ParsedInput<T>.Invalid(Source, Name, message);

    /// <summary>What to give when the request lacks it: an error, unless a default is to stand in.</summary>
    public ParsedInput<T> Absent<T>() => ParsedInput<T>.Absent(Source, Name);
}
