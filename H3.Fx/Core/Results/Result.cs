using System.Collections.Immutable;
using System.Globalization;
using System.Net;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>
/// A description of a response: a closed union of immutable cases. Build one with a factory such as
/// <c>Result.Json(value)</c> and match one with a pattern such as <c>Result.Json { Value: User user }</c>.
/// </summary>
public abstract partial record Result
{
    private protected Result(int status) => Status = status;

    /// <summary>The status code, from 200 to 599, or 101 for a WebSocket.</summary>
    public int Status { get; private init; }

    /// <summary>The reason phrase, or null for the standard one.</summary>
    public string? Reason => Head.Reason;

    /// <summary>The headers set on this result.</summary>
    public ResponseHeaders Headers => Head.Headers;

    /// <summary>The cookies that this result sets.</summary>
    public ImmutableArray<ResponseCookie> Cookies => Head.Cookies;

    /// <summary>
    /// The Content-Type that would be sent, with its parameters. It is null where there is no body, or none is named.
    /// </summary>
    public string? MediaType =>
        (IsBare ? BodyType : Headers[HeaderNames.ContentType] ?? BodyType) is [_, ..] type ? type : null;

    /// <summary>The body's media type, unless a Content-Type header overrides it.</summary>
    internal abstract string? BodyType { get; }

    internal Origin Origin { get; init; }

    /// <summary>The innermost ASP.NET Core call that it came out of. What that did counts if this is sent.</summary>
    internal CapturedCall? Call => Head.Call;

    /// <summary>Whether the status is one that has no body.</summary>
    internal bool ForbidsBody => Status is 204 or 205 or 304;

    /// <summary>Whether nothing has been added to it: no reason, header or cookie.</summary>
    internal bool IsBare => ReferenceEquals(Head, ResultHead.Empty);

    // One shared reference in place of three fields keeps the common, bare result small.
    private ResultHead Head { get; init; } = ResultHead.Empty;

    /// <summary>A string is a text/plain response.</summary>
    public static implicit operator Result(string text) => new Content(text ?? "", default, MediaTypes.Text);

    /// <summary>A fragment is a text/html response.</summary>
    public static implicit operator Result(Html html) => Result.Html(html);

    /// <summary>Lets middleware write <c>allowed ? next(e) : Result.Error(403)</c>.</summary>
    public static implicit operator ValueTask<Result>(Result result) => new(result);

    /// <inheritdoc cref="WithStatus(int, string?)"/>
    public Result WithStatus(HttpStatusCode status, string? reason = null) => WithStatus((int)status, reason);

    /// <summary>
    /// Sets the status. A code outside 200 to 599 becomes 500, and the reason keeps printable ASCII only.
    /// </summary>
    public Result WithStatus(int status, string? reason = null) => this with
    {
        Status = status is >= 200 and <= 599 ? status : 500,
        Head = reason is null && Reason is null ? Head : Head with { Reason = HttpText.ReasonPhrase(reason) },
    };

    /// <summary>
    /// Sets a header, replacing its earlier values. Control and non-ASCII characters in the value are percent-encoded.
    /// </summary>
    public Result WithHeader(string name, string value) => WithHeaders(Headers.Remove(name).Add(name, value));

    /// <summary>Adds one more value to a header.</summary>
    public Result AppendHeader(string name, string value) => WithHeaders(Headers.Add(name, value));

    /// <summary>
    /// Adds a value that goes out byte for byte, as a proxy needs. <see cref="Headers"/> shows it as Latin-1. Control
    /// characters are percent-encoded, and so is all that is not ASCII if the server cannot send it.
    /// </summary>
    public Result AppendRawHeader(string name, ReadOnlySpan<byte> value) => WithHeaders(Headers.AddRaw(name, value));

    /// <summary>Removes every value of a header.</summary>
    public Result WithoutHeader(string name) => WithHeaders(Headers.Remove(name));

    /// <summary>Sets a cookie with the safe defaults of <see cref="ResponseCookie"/>.</summary>
    public Result WithCookie(string name, string value) => WithCookie(new ResponseCookie(name, value));

    /// <summary>Sets a cookie, replacing an earlier one of the same name, domain and path.</summary>
    /// <exception cref="ArgumentException">It is so large that browsers would drop it.</exception>
    public Result WithCookie(ResponseCookie cookie) =>
        this with { Head = Head with { Cookies = Cookies.RemoveAll(cookie.Replaces).Add(cookie.RequireFit()) } };

    /// <summary>Deletes a cookie that was set with the default path and domain.</summary>
    public Result WithoutCookie(string name) => WithoutCookie(new ResponseCookie(name, ""));

    /// <summary>Deletes a cookie. Its path and domain must be those that it was set with.</summary>
    public Result WithoutCookie(ResponseCookie cookie) =>
        WithCookie(cookie with { Value = "", MaxAge = TimeSpan.Zero, Expires = DateTimeOffset.UnixEpoch });

    /// <summary>
    /// Another result's body under this one's status, cookies and headers, less Content-Length and ETag. It is how
    /// middleware wraps a body: <c>result.WithBody(Result.Iterable(lines.Select(Redact)))</c>.
    /// </summary>
    public Result WithBody(Result body) =>
        (body with { Status = Status, Head = Head, Origin = Origin.Exchange is null ? body.Origin : Origin })
            .WithoutHeader(HeaderNames.ContentLength)
            .WithoutHeader(HeaderNames.ETag);

    /// <summary>
    /// Makes this result stand in for another. It takes over the cookies and headers that middleware put there, such
    /// as CORS or a request id, but none that describe the other's body.
    /// </summary>
    public Result InPlaceOf(Result other) => Over(other, static name => !ResponseHeaders.DescribesBody(name));

    /// <summary>Takes over another's cookies, and those of its headers that are wanted and not set here.</summary>
    internal Result Over(Result other, Func<string, bool> isWanted) => this with
    {
        Origin = Origin.Exchange is null ? other.Origin : Origin,
        Head = Head with
        {
            Headers = Headers.Over(other.Headers.Pairs.Where(header => isWanted(header.Key))),
            Cookies = other.Cookies.RemoveAll(cookie => Cookies.Any(cookie.Replaces)).AddRange(Cookies),
            Call = Call ?? other.Call,
        },
    };

    internal Result Through(CapturedCall call) =>
        Call?.IsWithin(call) is true ? this : this with { Head = Head with { Call = call } };

    internal Result WithHeadOf(Result other) => this with { Status = other.Status, Head = other.Head };

    internal Result WithoutCookies(Predicate<ResponseCookie> isUnwanted) =>
        this with { Head = Head with { Cookies = Cookies.RemoveAll(isUnwanted) } };

    private Result WithStatusOf(Result other) =>
        this with { Status = other.Status, Head = Head with { Reason = other.Reason } };

    internal Result WithLength(long length) =>
        WithHeader(HeaderNames.ContentLength, length.ToString(CultureInfo.InvariantCulture));

    internal Result WithHeaders(ResponseHeaders headers) => this with { Head = Head with { Headers = headers } };

    private sealed record ResultHead(string? Reason, ResponseHeaders Headers, ImmutableArray<ResponseCookie> Cookies)
    {
        public static readonly ResultHead Empty = new(null, ResponseHeaders.Empty, []);

        public CapturedCall? Call { get; init; }

        public bool Equals(ResultHead? other) =>
            other is not null
            && Reason == other.Reason
            && Headers.SequenceEqual(other.Headers)
            && Cookies.SequenceEqual(other.Cookies);

        public override int GetHashCode() => HashCode.Combine(Reason, Headers.Count, Cookies.Length);
    }
}
