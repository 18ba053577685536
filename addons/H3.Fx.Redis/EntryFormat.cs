using StackExchange.Redis;

namespace H3.Fx;

/// <summary>A message as a stream entry's fields. Every later release has to read format 1 as it stands here.</summary>
internal static class EntryFormat
{
    private const string Version = "1";

    public static RedisValue[] Write(TopicMessage message) =>
    [
        "v", Version, "data", message.Payload,
        .. Optional("event", message.Event), .. Optional("sender", message.Sender),
    ];

    /// <summary>The message, or null if the entry is in a format that this release does not know.</summary>
    public static TopicMessage? Read(RedisValue[] fields) =>
        (string?)Find(fields, "v") == Version && (byte[]?)Find(fields, "data") is { } payload
            ? new(payload, Find(fields, "event"), Find(fields, "sender"))
            : null;

    private static RedisValue[] Optional(string name, string? value) => value is null ? [] : [name, value];

    private static RedisValue Find(RedisValue[] fields, string name)
    {
        for (var index = 0; index < fields.Length; index += 2)
        {
            if (fields[index] == name)
            {
                return fields[index + 1];
            }
        }

        return RedisValue.Null;
    }
}
