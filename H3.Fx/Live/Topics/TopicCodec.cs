using System.Net.ServerSentEvents;
using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>
/// A topic's values as bytes: strings and HTML as their text, bytes as they are, anything else as JSON. Of a value that
/// is itself an event or a socket's message, it is the content that counts.
/// </summary>
internal sealed class TopicCodec<T>(JsonSerializerOptions? options, JsonTypeInfo<T>? contract)
{
    private static readonly Type DataType = SseItems<T>.DataType ?? typeof(T);

    // Text, bytes and simple values have no members.
    private static readonly bool MayLose = DataType != typeof(string) && DataType != typeof(object)
        && DataType != typeof(Html) && DataType != typeof(WebSocketMessage) && DataType != typeof(SseMessage)
        && DataType.GetElementType() != typeof(byte) && !DataType.GenericTypeArguments.SequenceEqual([typeof(byte)])
        && (Nullable.GetUnderlyingType(DataType) ?? DataType)
            is not { IsValueType: true, IsGenericType: false, Namespace: nameof(System) };

    private bool _isUnconfigured = options is null && contract is null
        && DataType != typeof(string) && DataType != typeof(Html) && DataType != typeof(WebSocketMessage);

    private string? _lost;

    public JsonContracts Json => field ??= ContractsFor(options ?? contract?.Options);

    private RoundTrip RoundTrip => field ??= new(ContractOf(DataType).Options);

    /// <summary>Warns once if the app has custom JSON options and this topic was given none.</summary>
    public void WarnIfJsonDiffers(HostContext host, string optionsType)
    {
        if (host.Json.IsCustomised && Interlocked.Exchange(ref _isUnconfigured, false))
        {
            host.Logger.TopicJsonDiffers(typeof(T).Name, optionsType);
        }
    }

    /// <summary>
    /// Throws unless values come back from their bytes with every member, for code that is to read them.
    /// </summary>
    public void EnsureLossless()
    {
        if ((_lost ??= MayLose ? LostMembers.First(ContractOf(DataType)) ?? "" : "") is not "")
        {
            throw Lost(_lost);
        }
    }

    public TopicMessage Encode(T value, string? eventName, string? sender) => value switch
    {
        SseMessage message => new(Encode(message.Data ?? "", typeof(object)), eventName ?? message.Event, sender),
        _ when SseItems<T>.DataType is not null && SseItems<T>.Split(value) is var item =>
            new(Encode(item.Data, DataType), eventName ?? item.Event, sender),
        _ => new(Encode(value, DataType), eventName, sender),
    };

    /// <summary>A message for a store, marked with whatever its value loses when it is read back.</summary>
    public TopicMessage EncodeToStore(T value, string? eventName, string? sender)
    {
        var message = Encode(value, eventName, sender);
        var data = SseItems<T>.DataType is null ? value : SseItems<T>.Split(value).Data;
        if (DataType == typeof(object) || data is SseMessage)
        {
            var loose = data is SseMessage whole ? whole.Data : data;
            var type = loose is byte[] or string ? null : RoundTrip.LossUnderObject(loose, "an item");
            return type is null ? message : message.WithLoss(type);
        }

        if (!MayLose || data is null || message.Binary is not null)
        {
            return message;
        }

        try
        {
            var copy = Decode(message, DataType);
            var lost = RoundTrip.FindLoss(data, copy);
            if (lost is not (null or [RoundTrip.IfRead, ..]))
            {
                // Writing the value may have filled a member's cache, which the copy is then given too.
                Encode(copy, DataType);
                lost = RoundTrip.FindLoss(data, copy);
            }

            return lost is null ? message : message.WithLoss(lost);
        }
        catch (Exception)
        {
            // It can still be sent as it is, and code that reads it will fail in the same way.
            return message;
        }
    }

    /// <summary>As <see cref="Decode(TopicMessage, bool)"/>, but keeps the value for the other subscribers.</summary>
    public T ValueOf(TopicEntry entry, bool isChecked = true) =>
        isChecked && RoundTrip.FirstRelevantLoss(entry.Message!.Lost) is { } lost
            ? throw Lost(lost)
            : (T)(entry.Value ??= Unpack(entry.Message!))!;

    /// <summary>A message's value. If checked, it throws when storing the value has lost a member.</summary>
    public T Decode(TopicMessage message, bool isChecked = true) =>
        isChecked && RoundTrip.FirstRelevantLoss(message.Lost) is { } lost ? throw Lost(lost) : (T)Unpack(message)!;

    /// <summary>A value with the id and the event's name that a client would get.</summary>
    public static SseItem<T> ItemOf(T value, TopicMessage message, string id) =>
        new(value, message.Event is { } name ? HttpText.OneLine(name) : null) { EventId = id };

    private static InvalidOperationException Lost(string member) => new(
        member.Split(RoundTrip.Unlisted) is ["", var assembly]
            ? $"These items are stored as JSON, and Native AOT has dropped the list of {member}, so nothing shows that "
                + $"they come back whole. Add <TrimmerRootAssembly Include=\"{assembly}\" /> to the project."
            : $"These items are stored as JSON, which does not keep {member}, so a filter on it would hide nothing. "
                + "Have it serialised and read back, and leave it out of what clients get with MapItems<T, TOut>; or "
                + "store a type without it, or clear it first. In place of the type object, declare the real one or "
                + "JsonElement.");

    private static JsonContracts ContractsFor(JsonSerializerOptions? options)
    {
        var resolver = options?.TypeInfoResolver ?? JsonContracts.Default.Options.TypeInfoResolver;
        return options is null ? JsonContracts.Default : new(new(options) { TypeInfoResolver = resolver }, []);
    }

    private JsonTypeInfo ContractOf(Type type) => contract is not null && type == typeof(T) ? contract : Json.For(type);

    private byte[] Encode(object? data, Type declared) => data switch
    {
        null when declared == typeof(string) => [],
        string or Html => Encoding.UTF8.GetBytes(data.ToString()!),
        WebSocketMessage { IsText: true } text => text.Bytes.ToArray(),
        WebSocketMessage { CloseCode: not 0 } => throw new ArgumentException("A close cannot be published."),
        _ when WebSocketMessage.BytesOf(data) is { } bytes => [TopicMessage.BinaryMark, .. bytes.Span],
        _ => JsonSerializer.SerializeToUtf8Bytes(data, ContractOf(declared)),
    };

    private object? Unpack(TopicMessage message) =>
        typeof(T) == typeof(SseMessage) ? new SseMessage(Decode(message, typeof(object))) { Event = message.Event }
        : SseItems<T>.DataType is not null ? SseItems<T>.Join(Decode(message, DataType), message.Event)
        : Decode(message, DataType);

    // Text and JSON are stored alike, so where the type does not tell which it is, the value is the text.
    private object? Decode(TopicMessage message, Type type) =>
        type == typeof(WebSocketMessage) ? message.ToSocketMessage()
        : message.Binary?.ToArray() is { } bytes
            ? type == typeof(ReadOnlyMemory<byte>) ? new ReadOnlyMemory<byte>(bytes)
            : type == typeof(Memory<byte>) ? new Memory<byte>(bytes)
            : type == typeof(ArraySegment<byte>) ? new ArraySegment<byte>(bytes)
            : (object)bytes
        : type == typeof(string) || type == typeof(object) ? message.Text
        : type == typeof(Html) ? Html.Raw(message.Text)
        : JsonSerializer.Deserialize(message.Payload.Span, ContractOf(type));
}
