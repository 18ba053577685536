using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>A topic's values as bytes: strings and HTML as their text, anything else as JSON.</summary>
internal sealed class TopicCodec<T>(JsonSerializerOptions? options, JsonTypeInfo<T>? contract)
{
    private bool _isUnconfigured = options is null && contract is null && !IsText;

    private static bool IsText => typeof(T) == typeof(string) || typeof(T) == typeof(Html);

    private JsonTypeInfo<T> Contract => contract ??= ContractsFor(options).For<T>();

    /// <summary>Says once if the app writes its JSON otherwise than this topic, which nobody has told how.</summary>
    public void WarnIfUnlike(HostContext host)
    {
        if (host.Json.IsCustomised && Interlocked.Exchange(ref _isUnconfigured, false))
        {
            host.Logger.TopicJsonDiffers(typeof(T).Name);
        }
    }

    public byte[] Encode(T value) => IsText
        ? Encoding.UTF8.GetBytes(value?.ToString() ?? "")
        : JsonSerializer.SerializeToUtf8Bytes(value, Contract);

    /// <summary>The value of a message, which is parsed at most about once if it came from another node.</summary>
    public T ValueOf(TopicEntry entry) => (T)(entry.Value ??= Decode(entry.Message!.Payload.Span))!;

    private static JsonContracts ContractsFor(JsonSerializerOptions? options)
    {
        var resolver = options?.TypeInfoResolver ?? JsonContracts.Default.Options.TypeInfoResolver;
        return options is null ? JsonContracts.Default : new(new(options) { TypeInfoResolver = resolver }, []);
    }

    private object? Decode(ReadOnlySpan<byte> payload) =>
        typeof(T) == typeof(string) ? Encoding.UTF8.GetString(payload)
        : typeof(T) == typeof(Html) ? Html.Raw(Encoding.UTF8.GetString(payload))
        : JsonSerializer.Deserialize(payload, Contract);
}
