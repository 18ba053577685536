using System.Globalization;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>Finds the file that a request means.</summary>
internal sealed class StaticHandler(StaticSource source, StaticOptions options)
{
    private static readonly (string Coding, string Suffix)[] Twins = [("br", ".br"), ("gzip", ".gz")];

    private readonly string _cacheControl = options.MaxAge is { } age
        ? string.Create(
            CultureInfo.InvariantCulture,
            $"public, max-age={(long)age.TotalSeconds}{(options.Immutable ? ", immutable" : "")}")
        : "no-cache";

    private Result Missing => options.FallThrough ? Result.Pass() : Result.Error(404, "There is no such file.");

    public async ValueTask<Result> HandleAsync(Event e)
    {
        if (!e.IsMethod("GET"))
        {
            return options.FallThrough ? Result.Pass() : e.MethodNotAllowed(["GET"]);
        }

        if (RelativePath(e) is not { } path)
        {
            return Missing;
        }

        if (options.Dotfiles != Dotfiles.Allow && IsHidden(path))
        {
            return options.Dotfiles == Dotfiles.Deny ? Result.Error(403, "Hidden files are not served.") : Missing;
        }

        var hasSlash = e.Path.EndsWith('/');
        foreach (var (candidate, isIndex) in Candidates(path, hasSlash))
        {
            if (await source.Find(candidate, e.Aborted) is { } file)
            {
                // Without the slash, the page's relative links would resolve against the folder above.
                return isIndex && !hasSlash
                    ? Result.Redirect($"{e.Url.AbsolutePath}/{e.Url.Query}", 301)
                    : await ServeAsync(e, candidate, file, _cacheControl);
            }
        }

        return options.SpaFallback is { } page && IsPageRequest(e, path)
            && await source.Find(page, e.Aborted) is { } shell
            ? await ServeAsync(e, page, shell, "no-cache")
            : Missing;
    }

    /// <summary>
    /// What the route's <c>**</c> matched, or else the whole path. Null if the file system would read it otherwise than
    /// the router and the guards did.
    /// </summary>
    private static string? RelativePath(Event e) =>
        e.Path.Contains("//", StringComparison.Ordinal) || e.Path.Contains("%2F", StringComparison.Ordinal)
            ? null
            : (e.Params.Rest ?? Uri.UnescapeDataString(e.Path[1..])).TrimEnd('/') is var path
                && !path.Contains('\\') && !path.AsSpan().ContainsAnyInRange('\0', '\x1f') ? path : null;

    private static bool IsHidden(string path) =>
        path.Contains("/.", StringComparison.Ordinal) || (path.StartsWith('.') && path.Split('/')[0] != ".well-known");

    // A missing script or image must be a 404, not a page.
    private static bool IsPageRequest(Event e, string path) =>
        e.Headers[HeaderNames.Accept] is var accept
        && (accept?.Contains("text/html", StringComparison.OrdinalIgnoreCase) is true
            || (accept is null or "*/*" && !Path.HasExtension(path)));

    private static double Quality(IList<StringWithQualityHeaderValue> accepted, string coding) =>
        (accepted.FirstOrDefault(item => item.Value.Equals(coding, StringComparison.OrdinalIgnoreCase))
            ?? accepted.FirstOrDefault(item => item.Value == "*")) is { } match ? match.Quality ?? 1 : 0;

    private IEnumerable<(string Path, bool IsIndex)> Candidates(string path, bool hasSlash)
    {
        if (path != "" && !hasSlash)
        {
            yield return (path, false);
            foreach (var extension in options.FallbackExtensions)
            {
                yield return ($"{path}.{extension.TrimStart('.')}", false);
            }
        }

        foreach (var index in options.IndexNames)
        {
            yield return (path == "" ? index : $"{path}/{index}", true);
        }
    }

    private async ValueTask<Result> ServeAsync(Event e, string path, StaticFile file, string cacheControl)
    {
        var type = file.ContentType ?? FileResponse.TypeOf(path);
        var (chosen, chosenFile, coding) = await TwinAsync(e, path) ?? (path, file, null);
        var result =
            FileResponse.For(e, chosenFile, type, token => source.Open(chosen, token), source.OnDisk(chosen), coding);
        result = result is Result.Error ? result : result.WithHeader(HeaderNames.CacheControl, cacheControl);
        return options.Precompressed ? result.AppendHeader(HeaderNames.Vary, HeaderNames.AcceptEncoding) : result;
    }

    private async ValueTask<(string, StaticFile, string?)?> TwinAsync(Event e, string path)
    {
        if (!options.Precompressed || e.Headers[HeaderNames.AcceptEncoding] is null
            || !StringWithQualityHeaderValue.TryParseList(
                [.. e.Headers.All(HeaderNames.AcceptEncoding)], out var accepted))
        {
            return null;
        }

        var plain = Quality(accepted, "identity");
        foreach (var (coding, suffix) in Twins.OrderByDescending(twin => Quality(accepted, twin.Coding)))
        {
            if (Quality(accepted, coding) is > 0 and var quality && quality >= plain
                && await source.Find(path + suffix, e.Aborted) is { } twin)
            {
                return (path + suffix, twin, coding);
            }
        }

        return null;
    }
}
