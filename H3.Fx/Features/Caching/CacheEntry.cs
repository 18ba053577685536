using System.Globalization;
using System.Text;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>A kept response. With none, it names the request headers that choose among a URL's variants.</summary>
/// <remarks>
/// Stored as "H3C", the version, the time in Unix milliseconds (8 bytes, little-endian), the key, the Vary names, and
/// for a response its reason, media type, headers and body. Counts and the lengths of UTF-8 texts are 7-bit encoded.
/// The key is there so that it counts towards the store's size limit, which looks at values only. Version 2 goes on
/// with the body's kind and the limit in seconds, or 0. Version 1 is written where it implies both, so that older nodes
/// can read the entry too.
/// </remarks>
internal sealed record CacheEntry(string Key, DateTimeOffset Made, string[] Vary, Result.Content? Response)
{
    // These describe one transfer, or are worked out for each.
    private static readonly string[] NotKept =
        [HeaderNames.Connection, HeaderNames.ContentLength, HeaderNames.ContentType, HeaderNames.Date, "Server-Timing"];

    private Tuple<TimeSpan, Result>? _aged;

    /// <summary>What the body was made of.</summary>
    public string? Kind { get; init; }

    /// <summary>How long the response itself lets it be kept, if it says.</summary>
    public TimeSpan? Limit { get; init; }

    private static ReadOnlySpan<byte> Signature => "H3C"u8;

    // Sequences were always kept with this header. Their type is not known, so every map of items is refused.
    private string? KindInVersion1 =>
        Response is null ? null
        : Response.Headers[HeaderNames.XContentTypeOptions] is not null ? "items"
        : Response.ContentType.StartsWith("application/json", StringComparison.Ordinal) ? "json"
        : Response.ContentType.StartsWith("text/", StringComparison.Ordinal) ? "text"
        : null;

    /// <summary>The entry for a delivered result and its bytes. It holds on to nothing of the request.</summary>
    public static CacheEntry Of(string url, Event e, Result result, ReadOnlyMemory<byte> body, string? kind)
    {
        var vary = result.Items(HeaderNames.Vary).Select(name => name.ToLowerInvariant()).Distinct()
            .Order(StringComparer.Ordinal).ToArray();
        result = ReadAhead.AsContent(result, body);
        result = result.Headers[HeaderNames.ETag] is null ? result.WithETag(ETagFeature.TagOf(body.Span)) : result;
        var headers = result.Headers.Where(header => !NotKept.Contains(header.Key, StringComparer.OrdinalIgnoreCase));
        var (response, now) = (Build(result.Reason, result.MediaType ?? "", headers, body), e.Time.GetUtcNow());
        return new(KeyFor(url, vary, e), now, vary, response) { Kind = kind, Limit = Freshness.Left(result, now) };
    }

    /// <summary>The key of a request's variant. Lengths keep one header's value from posing as another's.</summary>
    public static string KeyFor(string url, string[] vary, Event e)
    {
        foreach (var name in vary)
        {
            url = $"{url}\n{name}";
            foreach (var value in e.Headers.All(name))
            {
                url = $"{url} {value.Length}:{value}";
            }
        }

        return url;
    }

    /// <summary>Gives null for another version's bytes, or damaged ones, which are then a miss.</summary>
    public static CacheEntry? Read(byte[] bytes)
    {
        if (!bytes.AsSpan().StartsWith(Signature) || bytes is not [_, _, _, 1 or 2, ..])
        {
            return null;
        }

        try
        {
            var stream = new MemoryStream(bytes) { Position = Signature.Length + 1 };
            using var reader = new BinaryReader(stream);
            var (made, key) = (DateTimeOffset.FromUnixTimeMilliseconds(reader.ReadInt64()), reader.ReadString());
            var vary = Many(reader.ReadString);
            if (!reader.ReadBoolean())
            {
                return new(key, made, vary, null);
            }

            var (reason, type) = (reader.ReadString(), reader.ReadString());
            var headers = Many(() => KeyValuePair.Create(reader.ReadString(), reader.ReadString()));
            var length = reader.Read7BitEncodedInt();
            var body = bytes.AsMemory((int)stream.Position, length);
            stream.Position += length;
            var entry = new CacheEntry(key, made, vary, Build(reason, type, headers, body));
            entry = bytes[Signature.Length] == 1 ? entry with { Kind = entry.KindInVersion1 } : entry with
            {
                Kind = reader.ReadString() is [_, ..] kind ? kind : null,
                Limit = reader.Read7BitEncodedInt() is > 0 and var limit ? TimeSpan.FromSeconds(limit) : null,
            };
            return stream.Position == bytes.Length ? entry : null;

            T[] Many<T>(Func<T> read) => reader.Read7BitEncodedInt() is var count && count <= bytes.Length
                ? [.. Enumerable.Range(0, count).Select(_ => read())]
                : throw new FormatException();
        }
        catch (Exception exception) when (exception is IOException or FormatException or ArgumentException)
        {
            return null;
        }
    }

    public byte[] ToBytes()
    {
        var (stream, isVersion1) = (new MemoryStream(), Limit is null && Kind == KindInVersion1);
        using var writer = new BinaryWriter(stream);
        writer.Write([.. Signature, (byte)(isVersion1 ? 1 : 2)]);
        writer.Write(Made.ToUnixTimeMilliseconds());
        writer.Write(Key);
        writer.Write7BitEncodedInt(Vary.Length);
        Array.ForEach(Vary, writer.Write);
        writer.Write(Response is not null);
        if (Response is not null)
        {
            writer.Write(Response.Reason ?? "");
            writer.Write(Response.ContentType);
            writer.Write7BitEncodedInt(Response.Headers.Count);
            foreach (var (name, value) in Response.Headers)
            {
                writer.Write(name);
                writer.Write(value);
            }

            writer.Write7BitEncodedInt(Response.Bytes.Length);
            writer.Write(Response.Bytes.Span);
        }

        if (!isVersion1)
        {
            writer.Write(Kind ?? "");
            writer.Write7BitEncodedInt((int)Math.Min(Limit?.TotalSeconds ?? 0, int.MaxValue));
        }

        return stream.ToArray();
    }

    /// <summary>Whether it is younger than a time, and than its own limit.</summary>
    public bool IsWithin(TimeSpan life, Event e) =>
        e.Time.GetUtcNow() - Made is var age && age < life && !(age >= Limit);

    /// <summary>The response with its Age, in the case that it had.</summary>
    public Result Answer(Event e)
    {
        var age = TimeSpan.FromSeconds(Math.Max(0, (long)(e.Time.GetUtcNow() - Made).TotalSeconds));
        if (_aged is not { } aged || aged.Item1 != age)
        {
            var total = (Freshness.AgeOf(Response!) + (long)age.TotalSeconds).ToString(CultureInfo.InvariantCulture);
            _aged = aged = new(age, Response!.WithHeader(HeaderNames.Age, total).WithBodyKind(Kind));
        }

        return aged.Item2;
    }

    private static Result.Content Build(
        string? reason, string type, IEnumerable<KeyValuePair<string, string>> headers, ReadOnlyMemory<byte> body) =>
        (Result.Content)headers.Aggregate(
            Result.Bytes(body, type).WithStatus(200, reason),
            (all, header) => all.AppendRawHeader(header.Key, Encoding.Latin1.GetBytes(header.Value)));
}
