using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using System.Text.Encodings.Web;
using System.Text.Json;

namespace H3.Fx;

/// <summary>Strings, escaped and turned into UTF-8 in one pass, by tables that the encoder itself has filled.</summary>
internal sealed class JsonText : JsonShortcut<string?>
{
    private const int Block = 8;
    private const int Piece = 256;
    private const int MaxBytesPerChar = 6;

    private static readonly ConditionalWeakTable<JavaScriptEncoder, JsonText> Known = [];

    private readonly bool[] _isVerbatim = new bool[char.MaxValue + 1];
    private readonly byte[][] _escapes;

    // For each low half of an ASCII code, a bit for each high half with which it goes as it is.
    private readonly Vector128<byte> _plain;

    private JsonText(JavaScriptEncoder encoder)
    {
        for (var code = 0; code <= char.MaxValue; code++)
        {
            _isVerbatim[code] = !char.IsSurrogate((char)code) && !encoder.WillEncode(code);
        }

        var ascii = Enumerable.Range(0, 128).Select(code => (char)code).ToList();
        _escapes = [.. ascii.Select(c => JsonEncodedText.Encode([c], encoder).EncodedUtf8Bytes.ToArray())];
        _plain = Vector128.Create<byte>([.. Enumerable.Range(0, 16).Select(low =>
            (byte)Enumerable.Range(0, 8).Sum(high => _isVerbatim[(high << 4) | low] ? 1 << high : 0))]);
    }

    public static JsonText For(JavaScriptEncoder? encoder) =>
        Known.GetValue(encoder ?? JavaScriptEncoder.Default, static encoder => new(encoder));

    public override JsonMember AsMember(MemberPlan plan) =>
        plan.Getter<string?>() is { } get ? new Member(plan, get, this) : base.AsMember(plan);

    public override void Write(string? value, ItemOutput output)
    {
        if (value is null)
        {
            output.Write("null"u8);
        }
        else if (value.Length <= Piece)
        {
            var bytes = output.GetSpan((value.Length * MaxBytesPerChar) + 2);
            var length = Encode(value, bytes[1..]);
            bytes[0] = bytes[length + 1] = (byte)'"';
            output.Advance(length + 2);
        }
        else
        {
            WriteLong(value, output);
        }
    }

    private void WriteLong(ReadOnlySpan<char> text, ItemOutput output)
    {
        output.Write((byte)'"');
        while (!text.IsEmpty)
        {
            var count = text.Length <= Piece ? text.Length : char.IsHighSurrogate(text[Piece - 1]) ? Piece - 1 : Piece;
            output.Advance(Encode(text[..count], output.GetSpan(count * MaxBytesPerChar)));
            text = text[count..];
        }

        output.Write((byte)'"');
    }

    /// <summary>
    /// Copies the plain start of a text a block at a time, the last one overlapping. Gives its length.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int CopyPlain(ReadOnlySpan<char> text, Span<byte> bytes)
    {
        var done = 0;
        while (done < text.Length)
        {
            var at = Math.Min(done, text.Length - Block);
            var wide = Vector128.Create(MemoryMarshal.Cast<char, ushort>(text[at..]));
            var codes = Vector128.NarrowWithSaturation(wide, wide);
            var rows = Vector128.ShuffleNative(_plain, codes & Vector128.Create((byte)15));
            var bits = Vector128.ShuffleNative(Vector128.Create(0x8040201008040201, 0).AsByte(), codes >>> 4);
            if (Vector128.EqualsAny(rows & bits, Vector128<byte>.Zero))
            {
                break;
            }

            MemoryMarshal.Write(bytes[at..], codes.AsUInt64().ToScalar());
            done = at + Block;
        }

        return done;
    }

    private int Encode(ReadOnlySpan<char> text, Span<byte> bytes)
    {
        var length = text.Length >= Block && BitConverter.IsLittleEndian ? CopyPlain(text, bytes) : 0;
        var isVerbatim = _isVerbatim;
        for (var at = length; at < text.Length; at++)
        {
            var c = text[at];
            if (!isVerbatim[c])
            {
                length += Escape(text, at, bytes[length..]);
            }
            else if (c < 0x80)
            {
                bytes[length++] = (byte)c;
            }
            else if (c < 0x800)
            {
                (bytes[length], bytes[length + 1]) = ((byte)(0xC0 | (c >> 6)), (byte)(0x80 | (c & 0x3F)));
                length += 2;
            }
            else
            {
                (bytes[length], bytes[length + 1]) = ((byte)(0xE0 | (c >> 12)), (byte)(0x80 | ((c >> 6) & 0x3F)));
                bytes[length + 2] = (byte)(0x80 | (c & 0x3F));
                length += 3;
            }
        }

        return length;
    }

    private int Escape(ReadOnlySpan<char> text, int at, Span<byte> bytes)
    {
        var c = text[at];
        if (c < _escapes.Length)
        {
            _escapes[c].CopyTo(bytes);
            return _escapes[c].Length;
        }

        var isBroken = char.IsHighSurrogate(c) ? at + 1 == text.Length || !char.IsLowSurrogate(text[at + 1])
            : char.IsLowSurrogate(c) && (at == 0 || !char.IsHighSurrogate(text[at - 1]));
        var code = isBroken ? 0xFFFD : c;
        var digits = "0123456789ABCDEF"u8;
        (bytes[0], bytes[1], bytes[2]) = ((byte)'\\', (byte)'u', digits[code >> 12]);
        (bytes[3], bytes[4], bytes[5]) = (digits[(code >> 8) & 15], digits[(code >> 4) & 15], digits[code & 15]);
        return MaxBytesPerChar;
    }

    private sealed class Member(MemberPlan plan, Func<object, string?> get, JsonText text) : JsonMember(plan)
    {
        public override void Write(object owner, ItemOutput output, int depth)
        {
            var value = get(owner);
            if (value is not null || !SkipsNull)
            {
                WritePrefix(output);
                text.Write(value, output);
            }
        }
    }
}
