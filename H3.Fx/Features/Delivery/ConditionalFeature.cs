using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>Validators and conditional requests, as RFC 9110 has them.</summary>
public static class ConditionalFeature
{
    /// <summary>Holds a request's conditions against the result that is about to be sent.</summary>
    internal static readonly Middleware Preconditions = Middleware.OnDelivery(
        DeliveryStage.Preconditions,
        (e, result) => result.Status is 200 or 206 && result is not Result.Native ? Judged(result, e) : result);

    private static readonly Middleware ContentTags = Middleware.OnDelivery(DeliveryStage.Tag, (e, result) =>
        e.IsMethod("GET") && result is Result.Content { Status: 200 } content && !HasValidator(result)
            ? result.WithETag(ETagFeature.TagOf(content.AsBytes()))
            : result);

    extension(Middleware)
    {
        /// <summary>
        /// Turns a successful GET into a 304 if the client has it already, by the result's ETag or Last-Modified.
        /// Content in memory that has neither is given an ETag from its hash.
        /// </summary>
        public static Middleware Conditional() => Preconditions.Then(ContentTags);
    }

    extension(Result result)
    {
        /// <summary>Sets the ETag. Quotes are added, unless it has them.</summary>
        public Result WithETag(string tag) => result.WithHeader(HeaderNames.ETag, Tag(tag).ToString());

        /// <summary>Sets Last-Modified.</summary>
        public Result WithLastModified(DateTimeOffset time) =>
            result.WithHeader(HeaderNames.LastModified, HeaderUtilities.FormatDate(time));

        /// <summary>
        /// This result, or for a GET whose conditions say so a 304 or 412, which never starts its source.
        /// </summary>
        public Result IfChanged(Event e) => result.Status == 200 && HasValidator(result) ? Judged(result, e) : result;
    }

    extension(Event e)
    {
        /// <summary>
        /// Holds the request's conditions against a resource before any work is done. Gives a 304 or 412, or null to
        /// go ahead. With no validator at all, the resource counts as not existing.
        /// </summary>
        public Result? CheckPreconditions(string? etag, DateTimeOffset? lastModified = null)
        {
            var exists = etag is not null || lastModified is not null;
            var modified = lastModified?.ToUnixTimeSeconds();
            var isStale = Tags(e, HeaderNames.IfMatch) is { } required
                ? !Matches(required, strong: true)
                : modified > Seconds(HeaderNames.IfUnmodifiedSince);
            var isKnown = Tags(e, HeaderNames.IfNoneMatch) is { } held
                ? Matches(held, strong: false)
                : e.IsMethod("GET") && modified <= Seconds(HeaderNames.IfModifiedSince);
            return isStale || (isKnown && !e.IsMethod("GET"))
                ? Result.Error(412, "The resource is not in the state that the request demands.")
                : !isKnown ? null
                : etag is null ? Result.NoContent().WithStatus(304)
                : Result.NoContent().WithStatus(304).WithETag(etag);

            long? Seconds(string header) => HeaderText.Date(e.Headers[header])?.ToUnixTimeSeconds();

            bool Matches(IList<EntityTagHeaderValue> tags, bool strong) => tags.Any(other =>
                other.Equals(EntityTagHeaderValue.Any) ? exists : etag is not null && other.Compare(Tag(etag), strong));
        }
    }

    private static Result Judged(Result result, Event e)
    {
        // With no tag, an empty one says that it exists.
        var tag = result.Headers[HeaderNames.ETag] ?? "\"\"";
        if (tag is ['W', '/', .. var own] && result.Headers[HeaderNames.ContentEncoding] is not null)
        {
            // It was compressed before it came here, which made its tag weak.
            (tag, e) = (own, CompressionFeature.WithOwnTags(e));
        }

        return (e.IsMethod("GET") ? e.CheckPreconditions(tag, result.DateIn(HeaderNames.LastModified)) : null) switch
        {
            null => result,
            { Status: 304 } => result.WithStatus(304).WithoutHeader(HeaderNames.ContentRange),
            var failed => failed.InPlaceOf(result),
        };
    }

    private static bool HasValidator(Result result) =>
        (result.Headers[HeaderNames.ETag] ?? result.Headers[HeaderNames.LastModified]) is not null;

    internal static EntityTagHeaderValue Tag(string text) =>
        text is not "*" && EntityTagHeaderValue.TryParse(text, out var tag)
            ? tag
            : new($"\"{Escaped(text)}\"");

    private static string Escaped(string text) => string.Concat(text.EnumerateRunes().Select(
        c => c.Value is <= ' ' or '"' or '\\' or > '~' ? Uri.EscapeDataString($"{c}") : $"{c}"));

    // A header that is present but unreadable matches nothing.
    private static IList<EntityTagHeaderValue>? Tags(Event e, string header) =>
        e.Headers[header] is null
            ? null
            : EntityTagHeaderValue.TryParseList([.. e.Headers.All(header)], out var tags) ? tags : [];
}
