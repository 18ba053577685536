using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>Refuses a body of the wrong media type with a 415.</summary>
public static class ContentTypeFeature
{
    extension(Middleware)
    {
        /// <summary>
        /// Answers 415 unless the Content-Type is one of these. It judges every POST, PUT, PATCH and QUERY, and any
        /// other request that announces a body.
        /// </summary>
        /// <exception cref="ArgumentException">There is no type, or one is malformed.</exception>
        public static Middleware RequireContentType(params string[] types)
        {
            var allowed = new AllowedTypes(types);
            return next => e => HasContent(e) && allowed.Refusal(e) is { } refusal ? refusal : next(e);
        }
    }

    extension(Event e)
    {
        /// <summary>
        /// Throws a 415 unless the Content-Type is one of these, such as "image/*". "application/json" also admits
        /// the types that end in "+json".
        /// </summary>
        public void RequireContentType(params string[] types)
        {
            if (new AllowedTypes(types).Refusal(e) is { } refusal)
            {
                throw new HttpException(refusal);
            }
        }
    }

    // HTTP/2 needs no length, so there a type alone announces a body. Some clients put one on every GET, though.
    private static bool HasContent(Event e) =>
        e.IsMethod("POST", "PUT", "PATCH", "QUERY")
        || e.Headers[HeaderNames.TransferEncoding] is not null
        || (e.Headers[HeaderNames.ContentLength] is { } length
            ? length != "0"
            : e.Headers[HeaderNames.ContentType] is not null && !e.IsMethod("GET", "OPTIONS"));

    private sealed class AllowedTypes(string[] types)
    {
        private readonly MediaRange[] _ranges = types is [_, ..]
            ? [.. types.SelectMany(RangesOf)]
            : throw new ArgumentException("Name at least one media type.", nameof(types));

        private readonly string _list = string.Join(", ", types);

        public Result? Refusal(Event e)
        {
            if (e.Headers.All(HeaderNames.ContentType) is [var text]
                && MediaRange.Parse(text) is { Precision: 3 } sent
                && _ranges.Any(range => range.Covers(sent)))
            {
                return null;
            }

            var refusal = Result.Error(415, $"The Content-Type must be one of: {_list}.")
                .WithHeader(HeaderNames.Accept, _list);
            return e.IsMethod("POST") ? refusal.WithHeader("Accept-Post", _list)
                : e.IsMethod("PATCH") ? refusal.WithHeader("Accept-Patch", _list)
                : refusal;
        }

        private static MediaRange[] RangesOf(string type) => MediaRange.Parse(type ?? "") switch
        {
            null => throw new ArgumentException($"'{type}' is not a media type such as application/json or image/*."),
            { Type: "application", Subtype: "json" } json => [json, json with { Subtype = "*+json" }],
            var range => [range],
        };
    }
}
