using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>A topic's values as bytes: strings and HTML as their text, anything else as JSON.</summary>
internal sealed class TopicCodec<T>(JsonTypeInfo<T>? contract)
{
    private JsonTypeInfo<T> Contract => contract ??= JsonContracts.Default.For<T>();

    public byte[] Encode(T value) => typeof(T) == typeof(string) || typeof(T) == typeof(Html)
        ? Encoding.UTF8.GetBytes(value?.ToString() ?? "")
        : JsonSerializer.SerializeToUtf8Bytes(value, Contract);

    /// <summary>The value of a message, which is parsed at most about once if it came from another node.</summary>
    public T ValueOf(TopicEntry entry) => (T)(entry.Value ??= Decode(entry.Message!.Payload.Span))!;

    private object? Decode(ReadOnlySpan<byte> payload) =>
        typeof(T) == typeof(string) ? Encoding.UTF8.GetString(payload)
        : typeof(T) == typeof(Html) ? Html.Raw(Encoding.UTF8.GetString(payload))
        : JsonSerializer.Deserialize(payload, Contract);
}
