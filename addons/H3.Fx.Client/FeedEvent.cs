using System.Diagnostics.CodeAnalysis;
using System.Net.ServerSentEvents;
using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx.Client;

/// <summary>A message or a snapshot of one part of a feed.</summary>
public sealed class FeedEvent
{
    private readonly JsonSerializerOptions? _json;

    internal FeedEvent(SseItem<string> item, JsonSerializerOptions? json)
    {
        var names = item.EventType.Split('.', 2);
        (Part, Name, Data, Id, _json) = (names[0], names.ElementAtOrDefault(1), item.Data, item.EventId, json);
    }

    /// <summary>The name of its part.</summary>
    public string Part { get; }

    /// <summary>The name that the message was published with, if any.</summary>
    public string? Name { get; }

    /// <summary>Whether it is the part's whole state, which replaces what came before.</summary>
    public bool IsSnapshot => Name == "snapshot";

    /// <summary>Its text, or its JSON.</summary>
    public string Data { get; }

    /// <summary>The whole feed's position after it, for <see cref="FollowOptions.LastEventId"/>.</summary>
    public string? Id { get; }

    /// <summary>Reads its data. That is JSON unless <typeparamref name="T"/> is string.</summary>
    /// <exception cref="RemoteStreamException">It is not the JSON of that type.</exception>
    [RequiresUnreferencedCode(StreamFollowing.UsesReflection), RequiresDynamicCode(StreamFollowing.UsesReflection)]
    public T Read<T>() => Read(StreamFollowing.Json<T>(_json));

    /// <summary>The same without reflection.</summary>
    /// <exception cref="RemoteStreamException">It is not the JSON of that type.</exception>
    public T Read<T>(JsonTypeInfo<T> contract) => Read(StreamFollowing.Json(contract));

    private T Read<T>(ItemParser<T> json) => StreamFollowing.TextOr(json)(Encoding.UTF8.GetBytes(Data));
}
