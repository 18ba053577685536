using Microsoft.AspNetCore.StaticFiles;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>The media type for a file's name: the user's own, or else a built-in one.</summary>
internal sealed class FileTypes(IReadOnlyDictionary<string, string> own)
{
    // What the platform's table lacks, or has under a name that is out of use.
    private static readonly FileExtensionContentTypeProvider Known = new()
    {
        Mappings =
        {
            // Web
            [".cjs"] = "text/javascript",
            [".map"] = "application/json",
            [".jsonld"] = "application/ld+json",
            [".jsonl"] = "application/jsonl",
            [".ndjson"] = "application/x-ndjson",
            [".json5"] = "application/json5",
            [".geojson"] = "application/geo+json",
            [".yaml"] = "application/yaml",
            [".yml"] = "application/yaml",
            [".toml"] = "application/toml",
            [".rss"] = "application/rss+xml",
            [".vcf"] = "text/vcard",

            // Audio
            [".flac"] = "audio/flac",
            [".m4b"] = "audio/mp4",
            [".mka"] = "audio/matroska",
            [".ogg"] = "audio/ogg",
            [".opus"] = "audio/ogg",
            [".weba"] = "audio/webm",

            // Video, playlists and captions
            [".m3u8"] = "application/vnd.apple.mpegurl",
            [".mpd"] = "application/dash+xml",
            [".ts"] = "video/mp2t",
            [".m2ts"] = "video/mp2t",
            [".m4s"] = "video/iso.segment",
            [".mkv"] = "video/matroska",
            [".vtt"] = "text/vtt",
            [".srt"] = "application/x-subrip",
            [".ttml"] = "application/ttml+xml",

            // Images
            [".apng"] = "image/apng",
            [".heic"] = "image/heic",
            [".heif"] = "image/heif",
            [".jfif"] = "image/jpeg",
            [".jp2"] = "image/jp2",
            [".jxl"] = "image/jxl",
            [".ktx2"] = "image/ktx2",

            // Fonts
            [".ttc"] = "font/collection",
            [".ttf"] = "font/ttf",
            [".woff"] = "font/woff",

            // Documents and data
            [".epub"] = "application/epub+zip",
            [".log"] = "text/plain",
            [".odg"] = "application/vnd.oasis.opendocument.graphics",
            [".odp"] = "application/vnd.oasis.opendocument.presentation",
            [".ods"] = "application/vnd.oasis.opendocument.spreadsheet",
            [".odt"] = "application/vnd.oasis.opendocument.text",
            [".gpx"] = "application/gpx+xml",
            [".kml"] = "application/vnd.google-earth.kml+xml",
            [".parquet"] = "application/vnd.apache.parquet",
            [".arrow"] = "application/vnd.apache.arrow.file",
            [".sqlite"] = "application/vnd.sqlite3",

            // Archives
            [".7z"] = "application/x-7z-compressed",
            [".bz2"] = "application/x-bzip2",
            [".gz"] = "application/gzip",
            [".tgz"] = "application/gzip",
            [".rar"] = "application/vnd.rar",
            [".xz"] = "application/x-xz",
            [".zip"] = "application/zip",
            [".zst"] = "application/zstd",
            [".apk"] = "application/vnd.android.package-archive",

            // Models
            [".3mf"] = "model/3mf",
            [".dae"] = "model/vnd.collada+xml",
            [".glb"] = "model/gltf-binary",
            [".gltf"] = "model/gltf+json",
            [".mtl"] = "model/mtl",
            [".obj"] = "model/obj",
            [".stl"] = "model/stl",
            [".usdz"] = "model/vnd.usdz+zip",
        },
    };

    // Longest first, so that ".tar.gz" comes before ".gz".
    private readonly (string Ending, string Type)[] _own =
    [
        .. own.GroupBy(pair => Ending(pair.Key), pair => Checked(pair.Key, pair.Value))
            .Select(types => types.Distinct().ToList() is [var type]
                ? (Ending: types.Key, type)
                : throw new ArgumentException($"ContentTypes gives '{types.Key}' more than one type."))
            .OrderByDescending(pair => pair.Ending.Length),
    ];

    public static string BuiltIn(string name) =>
        Known.TryGetContentType(name, out var type) ? WithCharset(type) : "application/octet-stream";

    public string Of(string name)
    {
        foreach (var (ending, type) in _own)
        {
            if (name.EndsWith(ending, StringComparison.OrdinalIgnoreCase))
            {
                return type;
            }
        }

        return BuiltIn(name);
    }

    private static string Ending(string extension) => extension.Trim().TrimStart('*', '.') is [_, ..] bare
        ? $".{bare.ToLowerInvariant()}"
        : throw new ArgumentException($"ContentTypes has the key '{extension}', which is not an extension.");

    private static string Checked(string extension, string type) =>
        MediaTypeHeaderValue.TryParse(type, out var parsed) && !parsed.MatchesAllSubTypes && !type.Any(char.IsControl)
            ? parsed.Charset.HasValue ? type.Trim() : WithCharset(type.Trim())
            : throw new ArgumentException($"ContentTypes gives '{extension}' '{type}', which is not a media type.");

    private static string WithCharset(string type) =>
        type.StartsWith("text/", StringComparison.OrdinalIgnoreCase) ? $"{type}; charset=utf-8" : type;
}
