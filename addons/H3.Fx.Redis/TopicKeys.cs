using System.Globalization;
using System.Text;
using StackExchange.Redis;

namespace H3.Fx;

/// <summary>A topic's names in Redis. The braces are a hash tag, which keeps its keys on one cluster node.</summary>
internal sealed class TopicKeys(TopicKey topic)
{
    private readonly string _prefix = $"h3fx:{{{Escape(topic.Family)}:{Escape(topic.Name)}}}";

    public TopicKey Topic => topic;

    public RedisKey State => $"{_prefix}:state";

    public RedisKey Log => $"{_prefix}:log";

    /// <summary>A set is a hash, so that it needs no permission that topics do not.</summary>
    public RedisKey Set => $"{_prefix}:set";

    public RedisChannel Channel => RedisChannel.Literal($"{_prefix}:wake");

    // By UTF-16 code unit, because UTF-8 would turn every lone surrogate into the same character.
    public static string Escape(string name)
    {
        var text = new StringBuilder(name.Length);
        foreach (var unit in name)
        {
            _ = char.IsAsciiLetterOrDigit(unit) || unit is '-' or '_' or '.'
                ? text.Append(unit)
                : text.Append(CultureInfo.InvariantCulture, $"%{(int)unit:X4}");
        }

        return text.ToString();
    }

    public static string Unescape(string text) => string.Concat(text.Split('%').Select((piece, index) => index == 0
        ? piece
        : (char)int.Parse(piece[..4], NumberStyles.HexNumber, CultureInfo.InvariantCulture) + piece[4..]));
}
