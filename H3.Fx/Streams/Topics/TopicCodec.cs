using System.Net.ServerSentEvents;
using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>
/// A topic's values as UTF-8: strings and HTML as their text, anything else as JSON. Of a value that is itself an event
/// or a socket's message, it is the content that counts.
/// </summary>
internal sealed class TopicCodec<T>(JsonSerializerOptions? options, JsonTypeInfo<T>? contract)
{
    /// <summary>The event name that marks a binary <see cref="WebSocketMessage"/>, whose data is Base64.</summary>
    private const string BinaryEvent = "binary";

    private static readonly Type DataType = SseItems<T>.DataType ?? typeof(T);

    private bool _isUnconfigured = options is null && contract is null
        && DataType != typeof(string) && DataType != typeof(Html) && DataType != typeof(WebSocketMessage);

    private JsonContracts Json => field ??= ContractsFor(options ?? contract?.Options);

    /// <summary>Says once if the app writes its JSON otherwise than this topic, which nobody has told how.</summary>
    public void WarnIfUnlike(HostContext host)
    {
        if (host.Json.IsCustomised && Interlocked.Exchange(ref _isUnconfigured, false))
        {
            host.Logger.TopicJsonDiffers(typeof(T).Name);
        }
    }

    public TopicMessage Encode(T value, string? eventName, string? sender) => value switch
    {
        _ when typeof(T) == typeof(object) => new(Encode(value, DataType), eventName, sender),
        WebSocketMessage { IsText: true } text => new(text.Bytes.ToArray(), eventName, sender),
        WebSocketMessage { CloseCode: not 0 } => throw new ArgumentException("A close cannot be published."),
        WebSocketMessage binary => new(Utf8(Convert.ToBase64String(binary.Bytes.Span)), BinaryEvent, sender),
        SseMessage { Data: var data, Event: var name } =>
            new(Encode(data, data?.GetType() ?? typeof(string)), eventName ?? name, sender),
        _ when SseItems<T>.DataType is not null && SseItems<T>.Split(value) is var (data, name) =>
            new(Encode(data, DataType), eventName ?? (name is SseParser.EventTypeDefault ? null : name), sender),
        _ => new(Encode(value, DataType), eventName, sender),
    };

    /// <summary>The value of a message, which is parsed at most about once if it came from another node.</summary>
    public T ValueOf(TopicEntry entry) => (T)(entry.Value ??= Decode(entry.Message!))!;

    public WebSocketMessage ToSocketMessage(TopicEntry entry) => entry.SocketMessage ??=
        DataType == typeof(WebSocketMessage) || WebSocketMessage.IsBinary(typeof(T))
            ? WebSocketMessage.From((T)Decode(entry.Message!)!, Json)
            : WebSocketMessage.FromUtf8(entry.Message!.Payload);

    private static byte[] Utf8(string? text) => Encoding.UTF8.GetBytes(text ?? "");

    private static JsonContracts ContractsFor(JsonSerializerOptions? options)
    {
        var resolver = options?.TypeInfoResolver ?? JsonContracts.Default.Options.TypeInfoResolver;
        return options is null ? JsonContracts.Default : new(new(options) { TypeInfoResolver = resolver }, []);
    }

    private JsonTypeInfo ContractOf(Type type) => contract is not null && type == typeof(T) ? contract : Json.For(type);

    private byte[] Encode(object? data, Type type) => type == typeof(string) || type == typeof(Html)
        ? Utf8(data?.ToString())
        : JsonSerializer.SerializeToUtf8Bytes(data, ContractOf(type));

    private object? Decode(TopicMessage message) =>
        typeof(T) == typeof(WebSocketMessage)
            ? message.Event is BinaryEvent
                ? WebSocketMessage.Binary(Convert.FromBase64String(Encoding.UTF8.GetString(message.Payload.Span)))
                : WebSocketMessage.FromUtf8(message.Payload)
        : typeof(T) == typeof(SseMessage) ? new SseMessage(Decode(message, typeof(string))) { Event = message.Event }
        : SseItems<T>.DataType is not null ? SseItems<T>.Join(Decode(message, DataType), message.Event)
        : Decode(message, DataType);

    private object? Decode(TopicMessage message, Type type) =>
        type == typeof(string) ? Encoding.UTF8.GetString(message.Payload.Span)
        : type == typeof(Html) ? Html.Raw(Encoding.UTF8.GetString(message.Payload.Span))
        : JsonSerializer.Deserialize(message.Payload.Span, ContractOf(type));
}
