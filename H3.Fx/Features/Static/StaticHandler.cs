using System.Globalization;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>Finds the file that a request means.</summary>
internal sealed class StaticHandler(StaticSource source, StaticOptions options) : IResourceFinder
{
    private readonly StaticSource _source = source.Following(
        !options.FollowLinks ? Links.None : options.Dotfiles == Dotfiles.Allow ? Links.ToAny : Links.ToVisible);

    private readonly FileTypes _types = new(options.ContentTypes);

    // As a request would spell it, so that the page is known by its own path too.
    private readonly string? _page = options.SpaFallback is { } page
        ? string.Join('/', page.Split('/', Path.DirectorySeparatorChar).Where(name => name is not ("" or ".")))
        : null;

    private readonly string _cacheControl = options.MaxAge is { } age
        ? string.Create(
            CultureInfo.InvariantCulture,
            $"public, max-age={(long)age.TotalSeconds}{(options.Immutable ? ", immutable" : "")}")
        : ResultTraits.DefaultFileCaching;

    private Result Missing => options.FallThrough ? Result.Pass() : Result.Error(404, "There is no such file.");

    public ValueTask<Result> HandleAsync(Event e) => AnswerAsync(e, retries: 3);

    public async ValueTask<bool> ExistsAsync(Event e) =>
        RelativePath(e) is { } path
        && (options.Dotfiles == Dotfiles.Allow || !DiskFiles.IsHidden(path)) && !IsInVersionFolder(path)
        && await Candidates(path, e.Path.EndsWith('/')).ToAsyncEnumerable()
            .AnyAsync(async (candidate, stop) => await _source.Find(candidate.Path, stop) is not null, e.Aborted);

    private async ValueTask<Result> AnswerAsync(Event e, int retries)
    {
        if (!e.IsMethod("GET"))
        {
            return options.FallThrough || !await ExistsAsync(e)
                ? Missing
                : Result.Error(405, $"{e.Method} is not allowed here.").WithHeader(HeaderNames.Allow, "GET, HEAD");
        }

        if (RelativePath(e) is not { } path)
        {
            return Missing;
        }

        if (options.Dotfiles != Dotfiles.Allow && DiskFiles.IsHidden(path))
        {
            return options.Dotfiles == Dotfiles.Deny ? Result.Error(403, "Hidden files are not served.") : Missing;
        }

        if (IsInVersionFolder(path))
        {
            return Missing;
        }

        var hasSlash = e.Path.EndsWith('/') && (e.Path != "/" || e.Url.AbsolutePath.EndsWith('/'));
        foreach (var (candidate, isIndex) in Candidates(path, hasSlash))
        {
            if (await _source.Find(candidate, e.Aborted) is { } file)
            {
                // Without the slash, the page's relative links would resolve against the folder above.
                return isIndex && !hasSlash
                    ? Result.Redirect($"{e.Url.AbsolutePath}/{e.Url.Query}", 301)
                    : await ServeAsync(e, candidate, file, await CacheControlAsync(e, candidate, file), retries);
            }
        }

        return _page is { } page && IsPageRequest(e, path)
            && await _source.Find(page, e.Aborted) is { } shell
            ? await ServeAsync(e, page, shell, "no-cache", retries)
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

    // A missing script or image must be a 404, not a page.
    private static bool IsPageRequest(Event e, string path) =>
        e.Headers[HeaderNames.Accept] is var accept
        && (accept?.Contains("text/html", StringComparison.OrdinalIgnoreCase) is true
            || (accept is null or "*/*" && !Path.HasExtension(path)));

    // Through these, every file of a volume has a second path that no guard knows.
    private bool IsInVersionFolder(string path) =>
        options.FollowLinks && path.Split('/').Any(DiskFiles.IsVersionFolder);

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

    // A page that names the assets has no hash in its own name, and a stale one names files that are gone.
    private async ValueTask<string> CacheControlAsync(Event e, string path, StaticFile file)
    {
        if (options.MaxAge is null)
        {
            return _cacheControl;
        }

        var plain = path.EndsWith(".br", StringComparison.Ordinal) || path.EndsWith(".gz", StringComparison.Ordinal)
            ? path[..^3]
            : path;
        var isPage = plain == _page
            || (options.Immutable && options.IndexNames.Contains(Path.GetFileName(plain)))
            || (options.FollowLinks && _page is not null && file.Stored is { } stored
                && (await _source.Find(_page, e.Aborted))?.Stored?.Path == stored.Path);
        return isPage ? "no-cache" : _cacheControl;
    }

    private async ValueTask<Result> ServeAsync(Event e, string path, StaticFile file, string cacheControl, int retries)
    {
        var type = file.ContentType ?? _types.Of(path);
        var (chosen, found, coding) = await PrecompressedAsync(e, path) ?? (path, file, null);
        var hash = found is { ETag: null, Stored: { } hashed } ? await ContentTags.OfAsync(e, hashed) : null;
        var stored = _source.OpensWhatItFinds ? found.Stored : null;
        Stream? held = null;
        var result = FileResponse.For(
            e,
            found,
            hash,
            type,
            token => stored is null
                ? _source.Open(chosen, token)
                : new(Interlocked.Exchange(ref held, null) ?? stored.Open()),
            stored is { IsLinked: false } ? stored.OnDisk : null,
            coding);

        // A swap of links removes the old target, so it is opened now, and looked up again if it has gone.
        if (stored is { IsLinked: true, Version.Length: > 0 } && e.Method == "GET" && result.Status is 200 or 206)
        {
            try
            {
                held = e.Own(stored.Open());
            }
            catch (IOException gone) when (gone is FileNotFoundException or DirectoryNotFoundException && retries > 0)
            {
                return await AnswerAsync(e, retries - 1);
            }
        }

        result = result is Result.Error ? result : result.WithHeader(HeaderNames.CacheControl, cacheControl);
        return options.Precompressed ? result.AppendHeader(HeaderNames.Vary, HeaderNames.AcceptEncoding) : result;
    }

    private async ValueTask<(string, StaticFile, string?)?> PrecompressedAsync(Event e, string path)
    {
        foreach (var coding in options.Precompressed ? Coding.AcceptedBy(e) : [])
        {
            var name = path + coding.Extension;
            if (await _source.Find(name, e.Aborted) is { } file)
            {
                return (name, file, coding.Name);
            }
        }

        return null;
    }
}
