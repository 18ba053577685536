using System.Collections.Immutable;
using System.Globalization;
using System.Net;
using System.Text;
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

    /// <summary>
    /// Whether it is another server's response. Its <c>max-age</c> and <c>Expires</c> then bind our own cache.
    /// </summary>
    public bool IsProxied { get => Head.IsProxied; init => Head = Head with { IsProxied = value }; }

    /// <summary>The body's media type, unless a Content-Type header overrides it.</summary>
    internal abstract string? BodyType { get; }

    internal Origin Origin { get; init; }

    /// <summary>The innermost ASP.NET Core call that it came out of.</summary>
    internal ICallScope? Scope { get => Head.Scope; init => Head = Head with { Scope = value }; }

    /// <summary>The steps that are to be performed as it is sent, if there are any.</summary>
    internal Delivery? Delivery { get => Head.Delivery; init => Head = Head with { Delivery = value }; }

    /// <summary>The result whose bytes are sent, if this one only shows what they were made of.</summary>
    internal virtual Result? Rendered => null;

    /// <summary>For bytes that were made of another case, what gives them that case as they leave a handler.</summary>
    internal Func<Result, Result>? RestoreCase
    {
        get => Head.RestoreCase;
        init => Head = value == RestoreCase ? Head : Head with { RestoreCase = value };
    }

    /// <summary>The rendered result with this one's head, or else this one.</summary>
    internal Result Unwrapped =>
        Rendered is { } bytes ? bytes with { Status = Status, Head = Head, Origin = Origin } : this;

    /// <summary>What its body holds open already, which must be disposed even if it is never sent.</summary>
    internal virtual object? Resource => null;

    /// <summary>Whether it has no body to read, but code that is given the response and its handler's event.</summary>
    internal virtual bool TakesOverResponse => false;

    internal bool NeedsDelivery => Delivery is not null || Rendered is not null;

    /// <summary>Whether the status is one that has no body.</summary>
    internal bool ForbidsBody => Status is 204 or 205 or 304;

    /// <summary>Whether nothing has been added to it: no reason, header or cookie.</summary>
    internal bool IsBare => ReferenceEquals(Head, ResultHead.Empty);

    /// <summary>Set if another handler has made this body to answer a condition or a range.</summary>
    internal StatusHold? Hold { get => Head.Hold; init => Head = Head with { Hold = value }; }

    /// <summary>What ends it early, once it is being sent.</summary>
    internal CutoffCondition? Cutoffs => Head.Cutoffs;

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
    /// Sets the status. A code outside 200 to 599 becomes 500, and the reason keeps printable ASCII only. Another
    /// handler's 206, 304, 412 or 416 does not become a success unless it is also given a new body.
    /// </summary>
    public Result WithStatus(int status, string? reason = null) => Edited(
        (status is >= 200 and <= 599 ? status : 500, reason is null ? null : HttpText.ReasonPhrase(reason)),
        static (result, line) => result.Hold is { } hold && line.Item1 < 300
            ? result with { Status = hold.Status, Hold = hold with { ForNewBody = line.Item1 } }
            : result.WithStatusLine(line.Item1, line.Item2));

    /// <summary>
    /// Sets a header, replacing its earlier values. Control and non-ASCII characters in the value are percent-encoded.
    /// </summary>
    public Result WithHeader(string name, string value) => Edited(
        (name, value), static (result, h) => result.WithHeaders(result.Headers.Remove(h.name).Add(h.name, h.value)));

    /// <summary>Adds one more value to a header.</summary>
    public Result AppendHeader(string name, string value) =>
        Edited((name, value), static (result, h) => result.WithHeaders(result.Headers.Add(h.name, h.value)));

    /// <summary>
    /// Adds a value that goes out byte for byte, as a proxy needs. <see cref="Headers"/> shows it as Latin-1. Control
    /// characters are percent-encoded, and so is all that is not ASCII if the server cannot send it.
    /// </summary>
    public Result AppendRawHeader(string name, ReadOnlySpan<byte> value) => Edited(
        (name, value: Encoding.Latin1.GetString(value)),
        static (result, h) => result.WithHeaders(result.Headers.AddRaw(h.name, h.value)));

    /// <summary>Removes every value of a header.</summary>
    public Result WithoutHeader(string name) =>
        Edited(name, static (result, name) => result.WithHeaders(result.Headers.Remove(name)));

    /// <summary>Sets a cookie with the safe defaults of <see cref="ResponseCookie"/>.</summary>
    public Result WithCookie(string name, string value) => WithCookie(new ResponseCookie(name, value));

    /// <summary>Sets a cookie, replacing an earlier one of the same name, domain and path.</summary>
    /// <exception cref="ArgumentException">It is so large that browsers would drop it.</exception>
    public Result WithCookie(ResponseCookie cookie) => Edited(
        cookie.RequireFit(),
        static (result, cookie) => result.WithCookies(result.Cookies.RemoveAll(cookie.Replaces).Add(cookie)));

    /// <summary>Deletes a cookie that was set with the default path and domain.</summary>
    public Result WithoutCookie(string name) => WithoutCookie(new ResponseCookie(name, ""));

    /// <summary>Deletes a cookie. Its path and domain must be those that it was set with.</summary>
    public Result WithoutCookie(ResponseCookie cookie) =>
        WithCookie(cookie with { Value = "", MaxAge = TimeSpan.Zero, Expires = DateTimeOffset.UnixEpoch });

    /// <summary>
    /// Makes this result stand in for another. It takes over the cookies and headers that middleware put there, such
    /// as CORS or a request id, but none that describe the other's body.
    /// </summary>
    public Result InPlaceOf(Result other) => Edited(
        other, static (result, other) => result.Over(other, static name => !ResponseHeaders.DescribesBody(name)));

    /// <summary>Takes over another's cookies and steps, and those of its headers that are wanted and unset.</summary>
    internal Result Over(Result other, Func<string, bool> isWanted) => this with
    {
        Origin = Origin.Exchange is null ? other.Origin : Origin,
        Head = Head with
        {
            Headers = Headers.Over(other.Headers.Pairs.Where(header => isWanted(header.Key))),
            Cookies = other.Cookies.RemoveAll(cookie => Cookies.Any(cookie.Replaces)).AddRange(Cookies),
            Scope = Scope ?? other.Scope,
            Delivery = Delivery ?? (other.Delivery is { Rendering: null } pending ? pending : null),
        },
    };

    internal Result WithHeadOf(Result other) => this with { Status = other.Status, Head = other.Head };

    /// <summary>This result with the changes of status and headers that made one result of another.</summary>
    internal Result WithChanges(Result before, Result after) =>
        (after.Status == before.Status ? this : WithStatusLine(after.Status, after.Reason))
            .WithHeaders(Headers.WithChanges(before.Headers, after.Headers));

    internal Result WithCookies(ImmutableArray<ResponseCookie> cookies) =>
        this with { Head = Head with { Cookies = cookies } };

    internal Result WithCutoff(CutoffCondition condition) => Edited(
        condition,
        static (result, added) => result with { Head = result.Head with { Cutoffs = result.Cutoffs + added } });

    internal Result WithLength(long length) =>
        WithHeader(HeaderNames.ContentLength, length.ToString(CultureInfo.InvariantCulture));

    internal Result WithHeaders(ResponseHeaders headers) => this with { Head = Head with { Headers = headers } };

    /// <summary>A socket with other items, if it sends a feed that has such items.</summary>
    internal virtual Result? MapFeed<T, TOut>(Func<IAsyncEnumerable<T>, IAsyncEnumerable<TOut>> map) => null;

    /// <summary>Another body under this head, with the steps that are still to be performed on it.</summary>
    internal Result WithNewBody(Result body) =>
        Hold is { ForNewBody: { } wanted } && Status == Hold.Status
            ? (this with { Status = wanted, Hold = null }).WithNewBody(body)
        : Delivery?.Rendering is { } rendering ? rendering.WithBody(this, body)
        : body.IsDeferred ? body.Edited(this, static (real, head) => real.Under(head))
        : body is Json or Content || Delivery is null ? WithUnrenderedBody(body)
        : WithUnrenderedBody(body) with { Delivery = Delivery.Move() };

    /// <summary>The same, for a body that was not made by rendering this result.</summary>
    internal Result WithUnrenderedBody(Result body)
    {
        var headers = Headers.Remove(HeaderNames.ContentLength).Remove(HeaderNames.ETag);
        headers = Rendered is null ? headers : headers.Remove("Content-Digest").Remove("Repr-Digest");

        // Text and JSON are never in the coding that the old bytes were.
        var isPlain = body is Json or Content { Bytes.IsEmpty: true };
        return body with
        {
            Status = Status < 300 ? body.Hold?.Status ?? Status : Status,
            Origin = Origin.Exchange is null ? body.Origin : Origin,
            Head = Head with
            {
                Headers = isPlain ? headers.Remove(HeaderNames.ContentEncoding) : headers,
                Delivery = Delivery ?? body.Delivery,
                RestoreCase = body.RestoreCase,
                Hold = body.Hold,
                Cutoffs = Cutoffs - body.Cutoffs + body.Cutoffs,
            },
        };
    }

    // Another server's body keeps the headers that describe it, and its failure must not become a success.
    private Result Under(Result head) => (head.Status == 200 ? head.WithStatusLine(Status, Reason) : head)
        .WithUnrenderedBody(this).Over(this, static _ => true);

    private Result WithStatusLine(int status, string? reason) =>
        this with { Status = status, Head = reason == Reason ? Head : Head with { Reason = reason } };

    private sealed record ResultHead(string? Reason, ResponseHeaders Headers, ImmutableArray<ResponseCookie> Cookies)
    {
        public static readonly ResultHead Empty = new(null, ResponseHeaders.Empty, []);

        public ICallScope? Scope { get; init; }

        public Delivery? Delivery { get; init; }

        public Func<Result, Result>? RestoreCase { get; init; }

        public bool IsProxied { get; init; }

        public StatusHold? Hold { get; init; }

        public CutoffCondition? Cutoffs { get; init; }

        public bool Equals(ResultHead? other) =>
            other is not null
            && Reason == other.Reason
            && Headers.SequenceEqual(other.Headers)
            && Cookies.SequenceEqual(other.Cookies);

        public override int GetHashCode() => HashCode.Combine(Reason, Headers.Count, Cookies.Length);
    }
}
