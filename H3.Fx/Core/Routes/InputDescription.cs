using System.Collections.Immutable;
using System.ComponentModel.DataAnnotations;

namespace H3.Fx;

/// <summary>What an input reads from a request, for documents and other tools.</summary>
/// <param name="Source">Where it is read from.</param>
/// <param name="Name">Its name there; empty for a whole body.</param>
/// <param name="Type">The type that it is parsed as; for a list, that of each item.</param>
public sealed partial record InputDescription(InputSource Source, string Name, Type Type)
{
    /// <summary>Whether a request without it is refused.</summary>
    public bool IsRequired { get; init; } = true;

    /// <summary>Whether it may be given many times.</summary>
    public bool IsList { get; init; }

    /// <summary>Whether it is a form's field whose text is JSON.</summary>
    public bool IsJsonField { get; init; }

    /// <summary>The value that stands in for it when it is absent, if there is one of its own type.</summary>
    public object? Default { get; init; }

    /// <summary>What it means.</summary>
    public string? Description { get; init; }

    /// <summary>What its value must meet, if it is a member of a record.</summary>
    public ImmutableArray<ValidationAttribute> Rules { get; init; } = [];

    /// <summary>Whether its faults are handed to the handler, in place of a 400.</summary>
    public bool IsAttempt { get; init; }

    /// <summary>Whether it stands for the fields of a record, which a route lists in its place.</summary>
    internal bool IsRecord { get; init; }
}

/// <summary>The parts of a request that an input can read.</summary>
public enum InputSource
{
    /// <summary>A parameter of the route's pattern.</summary>
    Route,

    /// <summary>A field of the query string.</summary>
    Query,

    /// <summary>A header.</summary>
    Header,

    /// <summary>A cookie.</summary>
    Cookie,

    /// <summary>A field or file of a form, or the whole form.</summary>
    Form,

    /// <summary>The body, as JSON.</summary>
    Json,
}

/// <summary>One fault in a request. A 400 for bad inputs has an array of these as its <c>data</c>.</summary>
/// <param name="In">"route", "query", "header", "cookie", "form" or "body".</param>
/// <param name="Name">The input's name, or a member's path in the body.</param>
/// <param name="Message">What is wrong with it.</param>
public sealed record InputError(string In, string Name, string Message)
{
    // A long key is part of the path of every fault below it, and a message may quote a value.
    private const int MaxLength = 1000;

    /// <summary>The fault as a phrase.</summary>
    public override string ToString() => Name == "" ? $"{In}: {Message}" : $"{In} '{Name}': {Message}";

    /// <summary>The same fault, in JSON that was only one field of the request.</summary>
    internal InputError Under(InputSource source, string field) =>
        At(source, Name is "" or ['[', ..] ? field + Name : $"{field}.{Name}", Message);

    /// <summary>The path of a member, given that of its owner.</summary>
    internal static string Join(string path, string name) => Short(path == "" ? name : $"{path}.{Short(name)}");

    internal static InputError At(InputSource source, string name, string message) => new(
        source == InputSource.Json ? "body" : source.ToString().ToLowerInvariant(),
        Short(name),
        Short(message.TrimEnd('.')));

    private static string Short(string text) => text.Length <= MaxLength
        ? text
        : $"{text.AsSpan(0, char.IsHighSurrogate(text[MaxLength - 2]) ? MaxLength - 2 : MaxLength - 1)}…";
}
