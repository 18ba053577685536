using Microsoft.Extensions.FileProviders;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>Files, with validators, conditional requests and byte ranges.</summary>
public static class StaticFeature
{
    extension(App app)
    {
        /// <summary>Serves the files of a folder under a prefix.</summary>
        public App Static(string prefix, string folder, StaticOptions? options = null) =>
            app.Static(prefix, StaticSource.Folder(folder), options);

        /// <summary>Serves the files of a provider under a prefix.</summary>
        public App Static(string prefix, IFileProvider files, StaticOptions? options = null) =>
            app.Static(prefix, StaticSource.Provider(files), options);

        /// <summary>Serves files from any source under a prefix.</summary>
        public App Static(string prefix, StaticSource source, StaticOptions? options = null) =>
            app.Get($"{prefix.TrimEnd('/')}/**", Handler.Static(source, options));
    }

    extension(Handler)
    {
        /// <summary>Serves, from a folder, what the route's <c>**</c> matched, or else the whole path.</summary>
        public static Handler Static(string folder, StaticOptions? options = null) =>
            Handler.Static(StaticSource.Folder(folder), options);

        /// <summary>Serves, from a provider, what the route's <c>**</c> matched, or else the whole path.</summary>
        public static Handler Static(IFileProvider files, StaticOptions? options = null) =>
            Handler.Static(StaticSource.Provider(files), options);

        /// <summary>Serves, from any source, what the route's <c>**</c> matched, or else the whole path.</summary>
        public static Handler Static(StaticSource source, StaticOptions? options = null) =>
            new StaticHandler(source, options ?? new()).HandleAsync;
    }

    extension(Result)
    {
        /// <summary>One file, or a 404. The path is trusted as it is, so never build it from a request.</summary>
        /// <param name="e">The request, for its conditions and range.</param>
        /// <param name="path">The file.</param>
        /// <param name="downloadName">
        /// A name, in any script, under which the browser saves it instead of showing it.
        /// </param>
        /// <param name="contentType">Its media type; by default, the one for its name.</param>
        public static Result File(Event e, string path, string? downloadName = null, string? contentType = null)
        {
            if (DiskFiles.Find(path) is not { } file)
            {
                return Result.Error(404, "There is no such file.");
            }

            var type = contentType ?? FileTypes.BuiltIn(downloadName ?? path);
            var result =
                FileResponse.For(e, file.Info, ContentTags.Of(e, file), type, _ => new(file.Open()), file.Path);
            return downloadName is null || result is Result.Error ? result : result.AsDownload(downloadName);
        }
    }

    extension(Result result)
    {
        /// <summary>Makes a browser save the body under a name, in any script.</summary>
        public Result AsDownload(string fileName)
        {
            var disposition = new ContentDispositionHeaderValue("attachment");
            disposition.SetHttpFileName(fileName);
            return result.WithHeader(HeaderNames.ContentDisposition, disposition.ToString());
        }
    }
}
