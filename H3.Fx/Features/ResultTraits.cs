using System.Globalization;
using System.Text;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>What features ask of a result before they touch its body.</summary>
internal static class ResultTraits
{
    private static readonly string[] BodyHeaders =
        [HeaderNames.ContentLength, HeaderNames.ETag, HeaderNames.AcceptRanges, "Content-Digest", "Repr-Digest"];

    /// <summary>A file's default Cache-Control. A rule may override it, and recognises it by reference.</summary>
    public static readonly string DefaultFileCaching = new("no-cache".AsSpan());

    public static ReadOnlySpan<byte> AsBytes(this Result.Content content) =>
        content.Text is { } text ? Encoding.UTF8.GetBytes(text) : content.Bytes.Span;

    extension(Result result)
    {
        /// <summary>Whether its body is one that a map can change without hiding what kind of answer it is.</summary>
        public bool HasPlainBody => result is Result.Content or Result.Json or Result.Stream or Result.Iterable;

        public bool IsEvents =>
            result.MediaType?.StartsWith("text/event-stream", StringComparison.OrdinalIgnoreCase) is true;

        public bool SetsCookies => !result.Cookies.IsEmpty || result.Headers[HeaderNames.SetCookie] is not null;

        public long? DeclaredLength => result.Headers[HeaderNames.ContentLength] is { } text
            ? long.Parse(text, CultureInfo.InvariantCulture)
            : null;

        public long? KnownLength => result is Result.Content content
            ? content.Text is { } text ? Encoding.UTF8.GetByteCount(text) : content.Bytes.Length
            : result.DeclaredLength;

        public bool IsPrivateTo(Event e) => e.IsPrivate || result.SetsCookies || result.Says("private");

        /// <summary>Whether Cache-Control has a directive, with any value.</summary>
        public bool Says(string directive) => result.Lists(HeaderNames.CacheControl, directive);

        public Result VaryingBy(string header) =>
            result.Lists(HeaderNames.Vary, header) ? result : result.AppendHeader(HeaderNames.Vary, header);

        /// <summary>The items of a header that is a list, without their values.</summary>
        public IEnumerable<string> Items(string header) => result.Directives(header).Select(item => item[0]);

        /// <summary>The same, each as its name and any value.</summary>
        public IEnumerable<string[]> Directives(string header) => result.Headers.All(header)
            .SelectMany(line => line.Split(',', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries))
            .Select(item => item.Split('=', 2, StringSplitOptions.TrimEntries));

        public DateTimeOffset? DateIn(string header) => HeaderText.Date(result.Headers[header]);

        /// <summary>Restores the headers that replacing the body dropped, when the bytes are the same.</summary>
        public Result SameBytesAs(Result original)
        {
            foreach (var name in BodyHeaders)
            {
                result = original.Headers[name] is { } value ? result.WithHeader(name, value) : result;
            }

            return result;
        }

        private bool Lists(string header, string item) =>
            result.Headers[header] is not null && result.Items(header).Contains(item, StringComparer.OrdinalIgnoreCase);
    }
}
