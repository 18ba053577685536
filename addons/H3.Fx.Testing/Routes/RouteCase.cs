using System.Collections.Immutable;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace H3.Fx.Testing;

/// <summary>A request to a route, as the values of its slots. A slot with none is left out.</summary>
internal sealed record RouteCase(RouteTarget Target, ImmutableSortedDictionary<int, JsonNode?> Values)
{
    /// <summary>The slot that was given an invalid value, and the name that the error must mention.</summary>
    public (int Slot, string? Name)? Fault { get; init; }

    /// <summary>Whether it reads the resource that the previous request wrote.</summary>
    public bool IsFollowUp { get; init; }

    /// <summary>Whether any of its values has a text in it, in any letter case.</summary>
    public bool Contains(string text) =>
        Values.Values.Any(value => RawRequest.Json(value).Contains(text, StringComparison.OrdinalIgnoreCase));

    public RouteCase With(int slot, JsonNode? value) => this with { Values = Values.SetItem(slot, value) };

    public RouteCase Without(int slot) => this with { Values = Values.Remove(slot) };

    public RawRequest ToRequest()
    {
        var all = Values.SelectMany(
            pair => Texts(Target.Slots[pair.Key], pair.Value), (pair, text) =>
                (Slot: Target.Slots[pair.Key], Text: text))
            .ToLookup(field => field.Slot.Source);
        var path = Target.Path.Fill(parameter =>
            all[InputSource.Route].Where(field => field.Slot.Name == parameter.Name).Select(Segment)
                .FirstOrDefault("a"));
        var cookies = Target.Headers.Where(header => ResponseHeaders.Same(header.Key, "Cookie")).ToList();
        var cookie =
            string.Join("; ", cookies.Select(header => header.Value).Concat(all[InputSource.Cookie].Select(Pair)));
        var (type, body) = Body(all[InputSource.Json].ToList(), all[InputSource.Form].ToList());
        return new(
            Target.Method,
            all.Contains(InputSource.Query) ? $"{path}?{string.Join('&', all[InputSource.Query].Select(Pair))}" : path,
            [
                .. Target.Headers.Except(cookies).Select(header => (header.Key, header.Value)),
                .. all[InputSource.Header].Select(field =>
                    (field.Slot.Name, string.Concat(field.Text.Where(one => !char.IsControl(one))).Trim())),
                .. cookie == "" ? [] : new[] { ("Cookie", cookie) },
                .. type is null ? [] : new[] { ("Content-Type", type) },
            ],
            body);
    }

    private static IEnumerable<string> Texts(InputSlot slot, JsonNode? value) => value switch
    {
        JsonArray lines when slot.ContentType == "application/jsonl" =>
            [string.Concat(lines.Select(line => $"{RawRequest.Json(line)}\n"))],
        _ when slot.IsJson => [RawRequest.Json(value)],
        null => [],
        JsonArray items => items.SelectMany(item => Texts(slot, item)),
        _ => [value.GetValueKind() == JsonValueKind.String ? (string)value! : RawRequest.Json(value)],
    };

    private static string Pair((InputSlot Slot, string Text) field) =>
        $"{Uri.EscapeDataString(field.Slot.Name)}={Uri.EscapeDataString(field.Text)}";

    // A server refuses a NUL in a path before any app sees it.
    private static string Segment((InputSlot Slot, string Text) field)
    {
        var text = Uri.EscapeDataString(field.Text.Replace('\0', '\u0001'));
        return field.Slot.IsRest ? text.Replace("%2F", "/") : text;
    }

    private (string? Type, string? Text) Body(
        List<(InputSlot Slot, string Text)> whole, List<(InputSlot Slot, string Text)> form)
    {
        const string Boundary = "h3fx-boundary";
        if (whole is [var only, ..])
        {
            return (only.Slot.ContentType, only.Text);
        }

        if (!Target.Slots.Any(slot => slot.IsFile))
        {
            return Target.Slots.Any(slot => slot.Source == InputSource.Form)
                ? ("application/x-www-form-urlencoded", string.Join('&', form.Select(Pair)))
                : (Target.Slots.FirstOrDefault(slot => slot.IsJson)?.ContentType, null);
        }

        // A file's name is an input too, so it has the start of the same text.
        var parts = form.Select(field => $"--{Boundary}\r\nContent-Disposition: form-data; name=\"{field.Slot.Name}\""
            + (field.Slot.IsFile ? $"; filename=\"{FileName(field.Text)}\"\r\nContent-Type: text/plain" : "")
            + $"\r\n\r\n{field.Text}\r\n");
        return ($"multipart/form-data; boundary={Boundary}", $"{string.Concat(parts)}--{Boundary}--\r\n");
    }

    private static string FileName(string text) =>
        string.Concat(text.EnumerateRunes().Take(300)
            .Where(one => !Rune.IsControl(one) && one.Value is not ('"' or '\\' or '/')))
        + ".txt";
}

/// <summary>A request as it is sent.</summary>
internal sealed record RawRequest(string Method, string Url, (string Name, string Value)[] Headers, string? Body)
{
    private static readonly JsonSerializerOptions Readable =
        new() { Encoder = System.Text.Encodings.Web.JavaScriptEncoder.UnsafeRelaxedJsonEscaping };

    public static string Json(JsonNode? value) => value?.ToJsonString(Readable) ?? "null";

    public HttpRequestMessage ToMessage()
    {
        var request = new HttpRequestMessage(new(Method), new Uri($"http://localhost{Url}"));
        request.Content = Body is null && !Headers.Any(header => header.Name == "Content-Type")
            ? null
            : new ByteArrayContent(Encoding.UTF8.GetBytes(Body ?? ""));
        foreach (var (name, value) in Headers)
        {
            _ = request.Headers.TryAddWithoutValidation(name, value)
                || (request.Content ??= new ByteArrayContent([])).Headers.TryAddWithoutValidation(name, value);
        }

        return request;
    }

    public string ToCurl()
    {
        // No argument can hold a NUL, and a pasted one would lose its line ends.
        var isPiped = Body?.Any(char.IsControl) is true;
        string?[] words =
        [
            isPiped ? $"printf {Quoted(string.Concat(Body!.Select(ForPrintf)).Replace("--", @"\055-"))} |" : null,
            Method switch { "GET" when Body is null => "curl -i", "HEAD" => "curl -I", _ => $"curl -i -X {Method}" },
            Quoted($"http://localhost:3000{Url}"),
            .. Headers.Select(header => $"-H {Quoted(header.Name + (header.Value == "" ? ";" : $": {header.Value}"))}"),
            isPiped ? "--data-binary @-" : Body is null ? null : $"--data-raw {Quoted(Body)}",
        ];
        return string.Join(' ', words.OfType<string>());
    }

    private static string Quoted(string text) => $"'{text.Replace("'", @"'\''")}'";

    private static string ForPrintf(char one) => one switch
    {
        '\r' => @"\r",
        '\n' => @"\n",
        '\\' or '%' => $"{one}{one}",
        < ' ' => $@"\{Convert.ToString(one, 8).PadLeft(3, '0')}",
        _ => $"{one}",
    };
}
