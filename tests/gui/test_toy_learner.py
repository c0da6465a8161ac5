"""A new learner gets its tick box, and is kept in the project."""

from types import SimpleNamespace

from twins import IMAGE, SEEDS, has_only_twins, toy  # noqa: F401

from napari_beltrami.project.storage.project_file import open_project


def test_its_box_switches_it_on_and_the_project_keeps_it(toy, make_bench, answers, tmp_path):  # noqa: F811
    bench = make_bench()
    box = bench.form.learners["toy"]
    assert (box.text, box.tooltip, box.value) == (toy.title, toy.tooltip, False)
    bench.open(SimpleNamespace(image=IMAGE, seeds=SEEDS.copy()))
    assert not has_only_twins(bench.run().data)
    box.native.click()
    assert has_only_twins(bench.run().data)

    answers.append(tmp_path / "work.beltrami")
    bench.widget.projects.save()
    bench.wait()
    project = open_project(tmp_path / "work.beltrami")
    assert project.settings.option("toy")
    assert "toy" in project.fitted.model.stages
