using System.Globalization;

namespace H3.Fx.Tests.Composition;

/// <summary>A request, and what RFC 9110 makes of it. A tag is "current", "stale" or "*".</summary>
internal sealed record Question(
    string Method, string Role, string Coding, string Range,
    string IfMatch, string IfNoneMatch, string IfRange, int? ModifiedSince, int? UnmodifiedSince)
{
    public static readonly DateTimeOffset Modified = new(2020, 1, 1, 0, 0, 0, TimeSpan.Zero);

    /// <summary>The request for the representation that this one's conditions and range are about.</summary>
    public Question Unconditional() =>
        new(Method, Role, Range is null ? Coding : null, null, null, null, null, null, null);

    public static Question Choose(Random random) => new(
        random.Next(8) == 0 ? "HEAD" : "GET",
        random.Pick("member", "member", "member", "member", "owner", "stranger"),
        random.Pick(null, "gzip", "br", "gzip, deflate, br", "identity"),
        random.Sometimes("bytes=2-30", "bytes=-5", "bytes=9999999-"),
        random.Sometimes("current", "current", "stale", "*"),
        random.Sometimes("current", "stale", "stale", "*"),
        random.Sometimes("current", "stale"),
        random.Next(6) == 0 ? random.Pick(-1, 1) : null,
        random.Next(6) == 0 ? random.Pick(-1, 1) : null);

    public IEnumerable<string> Headers(string tag) => new (string Name, string Value)[]
        {
            ("Role", Role), ("Accept-Encoding", Coding), ("Range", Range), ("If-Match", Tag(IfMatch, tag)),
            ("If-None-Match", Tag(IfNoneMatch, tag)), ("If-Range", Tag(IfRange, tag)),
            ("If-Modified-Since", Date(ModifiedSince)), ("If-Unmodified-Since", Date(UnmodifiedSince)),
        }
        .Where(header => header.Value is not null)
        .Select(header => $"{header.Name}: {header.Value}");

    /// <summary>Section 13.2.2, for the representation that a response shows.</summary>
    public int Precondition(Reply whole)
    {
        var modified = whole["Last-Modified"] is { } text ? DateTimeOffset.Parse(text, null) : (DateTimeOffset?)null;
        var isStale = IfMatch is null ? modified > Time(UnmodifiedSince) : !Matches(IfMatch, whole);
        var isKnown = IfNoneMatch is null ? modified <= Time(ModifiedSince) : Matches(IfNoneMatch, whole);
        return isStale ? 412 : isKnown ? 304 : 200;
    }

    /// <summary>Section 14.2: the status and body for the range, or null if the whole is due.</summary>
    public (int Status, string Body)? Part(Reply whole) =>
        Method != "GET" || (IfRange is not null && !Matches(IfRange, whole)) ? null : Range switch
        {
            null => null,
            "bytes=2-30" => (206, whole.Body[2..Math.Min(31, whole.Body.Length)]),
            "bytes=-5" => (206, whole.Body[^5..]),
            _ => (416, null),
        };

    private static bool Matches(string tag, Reply whole) =>
        tag is "*" || (tag is "current" && whole["ETag"] is not null);

    private static string Tag(string which, string tag) =>
        which switch { null or "*" => which, "current" when tag is not null => tag, _ => "\"stale\"" };

    private static DateTimeOffset? Time(int? days) => days is null ? null : Modified.AddDays(days.Value);

    private static string Date(int? days) => Time(days)?.ToString("R", CultureInfo.InvariantCulture);
}
