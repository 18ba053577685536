using System.Globalization;
using System.Text;
using System.Text.Json;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Microsoft.OpenApi;

namespace H3.Fx.OpenApi;

/// <summary>Serves a document. It is made on request, since only a running app has its JSON options.</summary>
internal sealed class DocumentEndpoint(
    string path, Func<Event, OpenApiDocument> describe, Action<OpenApiDocument>? edit)
{
    private readonly int _depth = new App().Get(path, Handler.Pass).Paths is [{ Parameters: [] } only]
        ? only.Shape.Split('/', StringSplitOptions.RemoveEmptyEntries).Length
        : throw new ArgumentException($"The document's path '{path}' cannot have parameters.", nameof(path));

    // One app can run on many hosts and under many prefixes. Clients can choose a prefix, so only the last is kept.
    private Rendered? _last;

    public Result Respond(Event e)
    {
        // Each host has one logger factory, which here tells hosts apart.
        var (json, host) = (e.JsonOptions, e.Services.GetService<ILoggerFactory>());
        var segments = e.Url.AbsolutePath.Split('/', StringSplitOptions.RemoveEmptyEntries);
        var prefix = string.Concat(segments.SkipLast(_depth).Select(segment => $"/{segment}"));
        return _last is { } last && last.Json == json && last.Host == host && last.Prefix == prefix
            ? last.Result
            : (_last = new(json, host, prefix, Render(e, prefix))).Result;
    }

    private Result Render(Event e, string prefix)
    {
        var document = describe(e);
        document.Servers = [new() { Url = prefix == "" ? "/" : prefix }];
        edit?.Invoke(document);

        using var text = new StringWriter(CultureInfo.InvariantCulture);
        document.SerializeAsV31(new OpenApiJsonWriter(text));
        return Result.Bytes(Encoding.UTF8.GetBytes(text.ToString()), "application/json; charset=utf-8");
    }

    private sealed record Rendered(JsonSerializerOptions Json, object? Host, string Prefix, Result Result);
}
