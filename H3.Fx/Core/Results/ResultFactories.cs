using System.ComponentModel;
using System.Net;
using System.Runtime.CompilerServices;
using System.Text.Json.Serialization.Metadata;
using Microsoft.AspNetCore.Http;

namespace H3.Fx;

/// <summary>The factories for results that are not streamed. Call them as <c>Result.Text(...)</c>.</summary>
public static partial class ResultFactories
{
    private const string AwaitFirst = "Await the task first: Result.Json(await ...).";

    extension(Result)
    {
        /// <summary>Text, sent as UTF-8.</summary>
        public static Result Text(string text, string contentType = MediaTypes.Text) =>
            new Result.Content(text ?? "", default, HttpText.HeaderValue(contentType));

        /// <summary>A page or fragment. Every value in <c>$"..."</c> is escaped unless it is itself HTML.</summary>
        [OverloadResolutionPriority(1)]
        public static Result Html(Html html) => new Result.Content(html.ToString(), default, MediaTypes.Html);

        /// <summary>Refused at compile time, because a plain string may already hold a user's text.</summary>
        [Obsolete("Write Result.Html($\"...\"), which escapes its values, or Result.Html(Html.Raw(trusted)).", true)]
        [EditorBrowsable(EditorBrowsableState.Never)]
        public static Result Html(string text) => Result.Html($"{text}");

        /// <summary>Bytes that are already in memory. They are not copied, so do not change them afterwards.</summary>
        public static Result Bytes(ReadOnlyMemory<byte> bytes, string contentType = MediaTypes.Bytes) =>
            new Result.Content(null, bytes, HttpText.HeaderValue(contentType));

        /// <summary>A value as JSON.</summary>
        public static Result Json<T>(T value) => value switch
        {
            Task => throw new ArgumentException(AwaitFirst, nameof(value)),
            Result or IResult => throw new ArgumentException(
                "That is a response already: return it, or Result.Native(it).", nameof(value)),
            _ => new Result.Json(value, typeof(T), null),
        };

        /// <summary>A value as JSON, by a source-generated contract.</summary>
        public static Result Json<T>(T value, JsonTypeInfo<T> contract) =>
            new Result.Json(value, typeof(T), contract);

        /// <summary>Refused at compile time, because it would send the task and not its value.</summary>
        [Obsolete(AwaitFirst, error: true), EditorBrowsable(EditorBrowsableState.Never)]
        public static Result Json<T>(ValueTask<T> value) => throw new NotSupportedException(AwaitFirst);

        /// <summary>A 204 response.</summary>
        public static Result NoContent() => Result.NoContent.Instance;

        /// <summary>Declines the request, so that the next handler or route is tried.</summary>
        public static Result Pass() => Result.Pass.Instance;

        /// <summary>An RFC 9457 problem. A status outside 400 to 599 becomes 500.</summary>
        public static Result Error(
            int status, string? detail = null, object? data = null, string? title = null, string? type = null) =>
            new Result.Error(status) { Detail = detail, Data = data, Title = title, Type = type ?? "about:blank" };

        /// <summary>An RFC 9457 problem. A status outside 400 to 599 becomes 500.</summary>
        public static Result Error(
            HttpStatusCode status,
            string? detail = null,
            object? data = null,
            string? title = null,
            string? type = null) => Result.Error((int)status, detail, data, title, type);

        /// <summary>A redirect. A status outside 300 to 399 becomes 302.</summary>
        public static Result Redirect(string location, int status = 302) => new Result.Redirect(location, status);

        /// <summary>
        /// A redirect to the path that the request came from, if that is on this origin, or else to the fallback.
        /// </summary>
        public static Result RedirectBack(Event e, string fallback = "/", bool keepQuery = false, int status = 302) =>
            new Result.Redirect(RefererOnThisOrigin(e, keepQuery) ?? Under(e.PathBase, fallback), status);

        /// <summary>
        /// A result that takes the event, or some waiting, to make. The function runs as soon as the handler has
        /// returned, so middleware sees what it gives, with the headers and maps that were put on this one.
        /// </summary>
        public static Result Deferred(Func<Event, ValueTask<Result>> make) =>
            Result.Defer(make ?? throw new ArgumentNullException(nameof(make)));

        /// <summary>Lets an ASP.NET Core delegate write the response.</summary>
        public static Result Native(RequestDelegate write) => new Result.Native(write);

        /// <summary>Lets an ASP.NET Core result write the response.</summary>
        public static Result Native(IResult result) => new Result.Native(result.ExecuteAsync);
    }

    private static string Under(string prefix, string target) =>
        target is ['/'] or ['/', not '/', ..]
        && !$"{target.Split('?', '#')[0]}/".StartsWith($"{prefix}/", StringComparison.Ordinal)
            ? prefix + target
            : target;

    private static string? RefererOnThisOrigin(Event e, bool keepQuery)
    {
        if (!Uri.TryCreate(e.Headers["Referer"], UriKind.Absolute, out var referer) || !e.IsSameOrigin(referer))
        {
            return null;
        }

        // A browser would read "//elsewhere" as another host.
        var target = keepQuery ? referer.PathAndQuery : referer.AbsolutePath;
        return target.StartsWith("//", StringComparison.Ordinal) ? null : target;
    }
}
