using System.Text;
using System.Text.Json.Serialization.Metadata;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.WebUtilities;

namespace H3.Fx;

public abstract partial record Result
{
    /// <summary>Text or bytes that are already in memory.</summary>
    public sealed record Content : Result
    {
        // A string, or else the bytes that it has become. One field keeps the common result small.
        private readonly object? _text;

        internal Content(string? text, ReadOnlyMemory<byte> bytes, string contentType) : base(200) =>
            (_text, Bytes, ContentType) = (text, bytes, contentType);

        internal Content(RenderedBody body) : this(null, (body.Result as Content)?.Bytes ?? default, body.Type) =>
            _text = body;

        /// <summary>The text, sent as UTF-8; null if the content is bytes.</summary>
        public string? Text => _text is RenderedBody body ? body.ReadText() : (string?)_text;

        /// <summary>The bytes; empty if the content is text.</summary>
        public ReadOnlyMemory<byte> Bytes { get; }

        /// <summary>The media type.</summary>
        public string ContentType { get; }

        internal override string BodyType => ContentType;

        internal override Result? Rendered => (_text as RenderedBody)?.Result;
    }

    /// <summary>A value that is serialised as JSON when the response is sent.</summary>
    public sealed record Json : Result
    {
        // The declared type, a contract, or the bytes that the value has become. One field keeps the result small.
        private readonly object _shape;

        internal Json(object? value, Type declaredType, JsonTypeInfo? contract) : base(200) =>
            (Value, _shape, Origin) = (value, contract ?? (object)declaredType, Origin.OfValue);

        internal Json(RenderedBody body) : base(200) => _shape = body;

        /// <summary>The value, not yet serialised.</summary>
        /// <exception cref="InvalidOperationException">A cache further in has turned it into bytes.</exception>
        public object? Value
        {
            get => _shape is RenderedBody ? throw RenderedBody.Refusal("This JSON") : field;
            init => field = _shape is RenderedBody ? throw RenderedBody.Refusal("This JSON") : value;
        }

        internal Type DeclaredType => _shape as Type ?? ((JsonTypeInfo)_shape).Type;

        internal JsonTypeInfo? Contract => _shape as JsonTypeInfo;

        internal override string BodyType => (_shape as RenderedBody)?.Type ?? MediaTypes.Json;

        internal override Result? Rendered => (_shape as RenderedBody)?.Result;

        /// <inheritdoc/>
        protected override bool PrintMembers(StringBuilder builder) =>
            base.PrintMembers(builder) && builder.Append(", Value = ").Append(Rendered ?? Value) is not null;
    }

    /// <summary>A redirect, with a small HTML body for clients that do not follow it.</summary>
    public sealed record Redirect : Result
    {
        internal Redirect(string location, int status) : base(status is >= 300 and <= 399 ? status : 302) =>
            Location = HttpText.Url(location);

        /// <summary>The target, percent-encoded where a header needs it.</summary>
        public string Location { get; }

        internal override string BodyType => MediaTypes.Html;
    }

    /// <summary>A response with no body.</summary>
    public sealed record NoContent : Result
    {
        internal static readonly NoContent Instance = new();

        private NoContent() : base(204) { }

        internal override string? BodyType => null;
    }

    /// <summary>An error, sent as RFC 9457 problem JSON.</summary>
    public sealed record Error : Result
    {
        internal Error(int status) : base(status is >= 400 and <= 599 ? status : 500) { }

        /// <summary>A URI that names the kind of problem.</summary>
        public string Type { get; init; } = "about:blank";

        /// <summary>A summary of the kind of problem; by default, the status code's phrase.</summary>
        [System.Diagnostics.CodeAnalysis.AllowNull]
        public string Title
        {
            get => field ?? Reason ?? (ReasonPhrases.GetReasonPhrase(Status) is [_, ..] phrase ? phrase : "Error");
            init;
        }

        /// <summary>What went wrong this time, for the client to read.</summary>
        public string? Detail { get; init; }

        /// <summary>Anything more for the client, sent as the <c>data</c> member.</summary>
        public object? Data { get; init; }

        /// <summary>The thrown exception that this error stands for, if any.</summary>
        public Exception? Exception { get; internal init; }

        /// <summary>What maps are to make of its body, which it has only once it has been given its shape.</summary>
        internal Func<Result, Result>? AfterShape { get; init; }

        /// <summary>Whether it only ends a run of middleware, which begins again for another route.</summary>
        internal bool IsReroute { get; init; }

        internal override string BodyType => MediaTypes.Problem;

        internal static Error From(Exception exception) => exception switch
        {
            HttpException http => http.Error with { Exception = exception },
            BadHttpRequestException bad => new(bad.StatusCode) { Detail = bad.Message, Exception = exception },
            _ => new(500) { Exception = exception },
        };
    }

    /// <summary>The escape hatch: ASP.NET Core code writes the response, outside the stream laws.</summary>
    public sealed record Native : Result
    {
        internal Native(RequestDelegate write) : base(200) => (Write, Origin) = (write, Origin.Here);

        /// <summary>The code that writes the response.</summary>
        public RequestDelegate Write { get; internal init; }

        /// <summary>What gives the real result, if this only stands for one until it leaves its handler.</summary>
        internal Func<Event, ValueTask<Result>>? Resolve { get; init; }

        internal override bool TakesOverResponse => true;

        internal override string? BodyType => null;
    }

    /// <summary>"Not mine": the next handler or route is tried. If none answers, the client gets a 404.</summary>
    public sealed record Pass : Result
    {
        internal static readonly Pass Instance = new();

        private Pass() : base(404) { }

        internal override string? BodyType => null;
    }
}
