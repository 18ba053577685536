using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>
/// A part of a body that is left after a pause. Writing goes on from there and never starts again, since a value may be
/// one that can be read only once.
/// </summary>
internal abstract record JsonRest
{
    /// <summary>The rest of a record, a list or a dictionary, with its closing bracket.</summary>
    public sealed record Entries(Action<ItemOutput> Write) : JsonRest;

    /// <summary>A value that is left to the serialiser, and may be lazy.</summary>
    public sealed record Value(object? Item, JsonTypeInfo Contract) : JsonRest;
}
