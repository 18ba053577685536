using Microsoft.AspNetCore.Http;

namespace H3.Fx;

/// <summary>
/// What happens to a request before routing, so that routes and guards all see the same: its prefix, its repeated
/// slashes and its <c>_method</c>. If no route answers, the host gets it back as it came.
/// </summary>
internal sealed class RequestRewriter(Pipeline pipeline, AppDefinition app, H3Options options)
{
    private const string MethodField = "_method";

    // A safe method would slip past the guards against forged posts.
    private static readonly string[] Overridable = [HttpMethods.Put, HttpMethods.Patch, HttpMethods.Delete];

    /// <summary>An app that needs none of this pays nothing for it.</summary>
    public static Func<Exchange, ValueTask<Result>> Before(Pipeline pipeline, AppDefinition app, H3Options options) =>
        app.MergesSlashes || app.OverridesMethod || options.PathBase != ""
            ? new RequestRewriter(pipeline, app, options).AnswerAsync
            : pipeline.AnswerAsync;

    private static string Merged(string path) =>
        path.Contains("//", StringComparison.Ordinal) ? Merged(path.Replace("//", "/")) : path;

    private async ValueTask<Result> AnswerAsync(Exchange exchange)
    {
        var request = new Event(exchange).Read(static http => http.Request);
        var original = (request.Method, request.PathBase, request.Path);
        if (app.MergesSlashes)
        {
            (request.Path, exchange.Path) = (new(Merged(request.Path.Value ?? "")), Merged(exchange.Path));
        }

        if (options.PathBase != "" && !request.PathBase.HasValue && !exchange.IsPathMalformed)
        {
            TakePrefix(request, exchange);
        }

        var refusal = app.OverridesMethod ? await OverrideAsync(request, exchange) : null;
        var result = await pipeline.AnswerAsync(exchange, refusal);
        if (exchange.Host.IsMounted && exchange.Route.Endpoint is null && refusal is null)
        {
            (request.Method, request.PathBase, request.Path) = original;
        }

        return result;
    }

    // Some gateways strip the prefix and some do not.
    private void TakePrefix(HttpRequest request, Exchange exchange)
    {
        var prefix = new PathString(options.PathBase);
        if (new PathString(exchange.Path).StartsWithSegments(prefix, StringComparison.Ordinal, out var rest)
            && request.Path.StartsWithSegments(prefix, StringComparison.Ordinal, out var asDecoded))
        {
            (request.Path, exchange.Path) = (asDecoded, rest.HasValue ? rest.Value : "/");
        }

        request.PathBase = prefix;
    }

    private async ValueTask<Result?> OverrideAsync(HttpRequest request, Exchange exchange)
    {
        try
        {
            if (exchange.Method != HttpMethods.Post || !request.HasFormContentType || !pipeline.Knows(exchange.Path))
            {
                return null;
            }

            var e = new Event(exchange);
            var asked = (e.Query[MethodField] ?? await FieldAsync(request, e))?.Trim().ToUpperInvariant();
            request.Method = exchange.Method = asked is null or "" or "POST" ? HttpMethods.Post
                : Overridable.Contains(asked) ? asked
                : throw new HttpException(400, $"'{MethodField}' must be PUT, PATCH or DELETE.");
            return null;
        }
        catch (Exception exception)
        {
            return exchange.Failures.Add(exception);
        }
    }

    // A body that is too large for memory, or is no form after all, is left to the handler.
    private async ValueTask<string?> FieldAsync(HttpRequest request, Event e)
    {
        try
        {
            var fits = request.ContentLength <= options.MaxBufferedBodyBytes || (request.ContentLength is null
                && request.ContentType!.Contains("urlencoded", StringComparison.OrdinalIgnoreCase));
            return fits ? (await e.Body.ReadFormAsync())[MethodField] : null;
        }
        catch (HttpException)
        {
            return null;
        }
    }
}
