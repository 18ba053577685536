using System.Collections.Immutable;

namespace H3.Fx;

/// <summary>
/// A part of a request, as a value that both parses it and describes it. Make one with <see cref="From"/>.
/// </summary>
public class Input<T>
{
    /// <summary>An input of your own.</summary>
    /// <param name="descriptions">What it reads from the request, for documents and generated tests.</param>
    /// <param name="parse">Gives the value, or the errors that one 400 reports with those of the other inputs.</param>
    public Input(ImmutableArray<InputDescription> descriptions, Func<Event, ValueTask<ParsedInput<T>>> parse) =>
        (Descriptions, ParseAsync) = (descriptions, parse ?? throw new ArgumentNullException(nameof(parse)));

    /// <summary>What it reads from the request.</summary>
    public ImmutableArray<InputDescription> Descriptions { get; }

    internal Func<Event, ValueTask<ParsedInput<T>>> ParseAsync { get; }

    /// <summary>
    /// Whether its value is still the client's own, so that a default can be documented as the client's.
    /// </summary>
    internal bool IsAsSent { get; init; }

    /// <summary>Whether a null value means only that it was left out, and so has nothing to check.</summary>
    internal bool IsOptional { get; init; }

    private InputSource Source => Descriptions is [var first, ..] ? first.Source : InputSource.Json;

    private string Name => Descriptions is [var only] ? only.Name : "";

    /// <summary>Reads the input, for a handler or middleware that takes the event.</summary>
    /// <exception cref="HttpException">A 400 that names everything that is wrong with it.</exception>
    public async ValueTask<T> ReadAsync(Event e) => (await ParseAsync(e)).ValueOrThrow();

    /// <summary>Gives a value when the input is absent or, unless it is a string, empty.</summary>
    public Input<T> Default(T value) => Or(value, static same => same);

    /// <summary>
    /// Turns the value into another. The format, overflow and argument exceptions that parsers throw become a 400.
    /// </summary>
    public Input<TResult> Map<TResult>(Func<T, TResult> map) =>
        Then<TResult>(isSameValue: false, (parsed, _) => new(TryMap(parsed, map)));

    /// <summary>Refuses a value that does not meet a condition.</summary>
    /// <param name="condition">The condition.</param>
    /// <param name="message">What follows the input's name in the 400, such as "must be positive".</param>
    public Input<T> Where(Func<T, bool> condition, string message) =>
        Validate(value => condition(value) ? [] : [(Name, message)]);

    /// <summary>Refuses a value in which a validator finds faults, each a member's name and a message.</summary>
    public Input<T> Validate(Func<T, IEnumerable<(string Name, string Message)>> validator) =>
        Validate((value, _) => new(validator(value)));

    /// <summary>Refuses a value in which a validator finds faults, each a member's name and a message.</summary>
    public Input<T> Validate(Func<T, Event, ValueTask<IEnumerable<(string Name, string Message)>>> validator) =>
        Then<T>(isSameValue: true, async (parsed, e) =>
        {
            var faults = IsOptional && parsed is { IsAbsent: true, Value: null }
                ? []
                : await validator(parsed.Value, e);
            return new(parsed.Value, [.. faults.Select(fault => InputError.At(Source, fault.Name, fault.Message))]);
        });

    /// <summary>Hands the handler the errors and what was typed, in place of a 400.</summary>
    public Input<Attempt<T>> Attempt() =>
        new([.. Descriptions.Select(input => input with { IsAttempt = true })], e => Attempt<T>.MakeAsync(this, e));

    /// <summary>Says what the input means, for API documents.</summary>
    public Input<T> Describe(string description) =>
        new([.. Descriptions.Select(input => input with { Description = description })], ParseAsync)
        {
            IsAsSent = IsAsSent,
            IsOptional = IsOptional,
        };

    internal Input<TResult> Or<TResult>(TResult fallback, Func<T, TResult> map)
    {
        var shown = IsAsSent ? (object?)fallback : null;
        return new([.. Descriptions.Select(input => input with { IsRequired = false, Default = shown })], ReadAsync)
        {
            IsOptional = true,
        };

        async ValueTask<ParsedInput<TResult>> ReadAsync(Event e) => await ParseAsync(e) switch
        {
            { IsAbsent: true } => new ParsedInput<TResult>(fallback, [], isAbsent: true),
            { IsValid: true } parsed => map(parsed.Value),
            var parsed => parsed.As<TResult>(),
        };
    }

    private ParsedInput<TResult> TryMap<TResult>(ParsedInput<T> parsed, Func<T, TResult> map)
    {
        try
        {
            return map(parsed.Value);
        }
        catch (Exception exception) when (Descriptions is not [] && !parsed.IsAbsent
            && exception is FormatException or OverflowException or (ArgumentException and not ArgumentNullException))
        {
            return ParsedInput<TResult>.Invalid(Source, Name, "is not valid");
        }
    }

    private Input<TResult> Then<TResult>(
        bool isSameValue, Func<ParsedInput<T>, Event, ValueTask<ParsedInput<TResult>>> next)
    {
        return new(Descriptions, ReadAsync)
        {
            IsAsSent = isSameValue && IsAsSent,
            IsOptional = isSameValue && IsOptional,
        };

        async ValueTask<ParsedInput<TResult>> ReadAsync(Event e) => await ParseAsync(e) switch
        {
            { IsValid: true } parsed => await next(parsed, e) with { IsAbsent = parsed.IsAbsent },
            var parsed => parsed.As<TResult>(),
        };
    }
}
