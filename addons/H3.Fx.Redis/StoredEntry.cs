using System.Globalization;
using StackExchange.Redis;

namespace H3.Fx;

/// <summary>An entry of a topic's stream.</summary>
/// <param name="Number">Its number in the topic.</param>
/// <param name="Nonce">What tells it from any other entry that is given the same number.</param>
/// <param name="Message">Its message, or null if this release cannot read it.</param>
internal readonly record struct StoredEntry(long Number, long Nonce, TopicMessage? Message)
{
    public static StoredEntry Parse(RedisResult entry)
    {
        var id = Array.ConvertAll(((string)entry[0]!).Split('-'), it => long.Parse(it, CultureInfo.InvariantCulture));
        return new(id[0], id[1], EntryFormat.Read((RedisValue[])entry[1]!));
    }

    /// <summary>
    /// The first unbroken run of readable entries. An unreadable or missing one thus falls between two pages, and a
    /// page that does not follow on is what makes a topic tell its subscribers of a loss.
    /// </summary>
    public static TopicPage PageOf(TopicPosition head, StoredEntry[] entries)
    {
        var start = Array.FindIndex(entries, entry => entry.Message is not null);
        if (start < 0)
        {
            return new(head, (entries is [.., var last] ? last.Number : head.Number) + 1, []);
        }

        var first = entries[start].Number;
        var run = entries.Skip(start).TakeWhile((entry, i) => entry.Message is not null && entry.Number == first + i);
        return new(head, first, [.. run.Select(entry => entry.Message!)]);
    }
}
