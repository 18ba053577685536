using System.Text;

namespace H3.Fx;

public abstract partial record Result
{
    /// <summary>
    /// Another result's body under this one's status, cookies and headers, less Content-Length and ETag. It is how
    /// middleware wraps a body: <c>result.WithBody(Result.Iterable(lines.Select(Redact)))</c>. Bytes of the same media
    /// type keep this one's case for middleware further out, so that no filter there is skipped.
    /// </summary>
    public Result WithBody(Result body) =>
        BodyKinds.AreBytesOf(body, this) ? WithNewBody(body).MadeOf(this) : WithNewBody(body);

    /// <summary>Bytes pulled from a stream.</summary>
    public sealed record Stream : Result
    {
        internal Stream(StreamSource source, string contentType) : base(200) =>
            (Source, ContentType, Origin) = (source, HttpText.HeaderValue(contentType), Origin.Here);

        /// <summary>The media type.</summary>
        public string ContentType { get; }

        internal StreamSource Source { get; }

        internal override object? Resource => Source.Opened;

        internal override string BodyType => ContentType;

        /// <summary>Opens the stream, for middleware that wraps it. The caller must dispose it.</summary>
        public ValueTask<System.IO.Stream> OpenAsync(CancellationToken cancellationToken = default) =>
            Source.OpenStreamAsync(cancellationToken);
    }

    /// <summary>A sequence that is sent item by item.</summary>
    public sealed record Iterable : Result
    {
        private readonly object _source;

        internal Iterable(object source, ItemSource items, string contentType) : base(200) =>
            (_source, Items, ContentType, Origin) = (source, items, HttpText.HeaderValue(contentType), Origin.Here);

        /// <summary>The sequence that the factory was given, or that a map has made of it.</summary>
        /// <exception cref="InvalidOperationException">A cache further in has turned it into bytes.</exception>
        public object Source => Rendered is null ? _source : throw RenderedBody.Refusal("This sequence");

        /// <summary>The media type.</summary>
        public string ContentType { get; }

        internal ItemSource Items { get; }

        /// <summary>Whether browsers are left to guess the type, as for the body that it was made of.</summary>
        internal bool MayBeSniffed { get; init; }

        internal override string BodyType => ContentType;

        internal override object? Resource => Items.Opened;

        internal override Result? Rendered => (_source as RenderedBody)?.Result;

        /// <inheritdoc/>
        protected override bool PrintMembers(StringBuilder builder) => base.PrintMembers(builder)
            && builder.Append(", Source = ").Append(_source).Append(", ContentType = ").Append(ContentType) is not null;
    }

    /// <summary>Server-sent events.</summary>
    public sealed record EventStream : Result
    {
        private readonly object _source;

        internal EventStream(object source, ItemSource items) : base(200) =>
            (_source, Items, Origin) = (source, items, Origin.Here);

        /// <summary>What the factory was given, or the sequence that a map has made of it.</summary>
        /// <exception cref="InvalidOperationException">A cache further in has turned it into bytes.</exception>
        public object Source => Rendered is null ? _source : throw RenderedBody.Refusal("This event stream");

        internal ItemSource Items { get; }

        internal override string BodyType => MediaTypes.EventStream;

        internal override Result? Rendered => (_source as RenderedBody)?.Result;

        /// <inheritdoc/>
        protected override bool PrintMembers(StringBuilder builder) =>
            base.PrintMembers(builder) && builder.Append(", Source = ").Append(_source) is not null;
    }
}
